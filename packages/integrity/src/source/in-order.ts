import { Signal } from '#system';

/** How many finished results may wait behind a slow one. */
const MAX_UNTAKEN = 1024;

interface Slot<Result> {
  done?: { readonly result: Result };
}

/**
 * Works on several items at once, and gives runs of results in the order of the items. The first
 * failure ends it. No work is under way once it has ended.
 */
export async function* mapInOrder<Item, Result>(
  batches: Iterable<Iterable<Item>> | AsyncIterable<Iterable<Item>>,
  atOnce: number,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result[], void> {
  const slots: Slot<Result>[] = [];
  const change = new Signal();
  let running = 0;
  let isFed = false;
  let isClosed = false;
  let failure: { readonly error: unknown } | undefined;

  function fail(error: unknown): void {
    failure ??= { error };
    isClosed = true;
  }

  async function run(item: Item): Promise<void> {
    const slot: Slot<Result> = {};
    slots.push(slot);
    running++;
    try {
      slot.done = { result: await work(item) };
    } catch (error) {
      fail(error);
    }
    running--;
    change.notify();
  }

  async function feed(): Promise<void> {
    const hasRoom = () => isClosed || (running < atOnce && slots.length < MAX_UNTAKEN);
    for await (const items of batches) {
      for (const item of items) {
        if (!hasRoom()) await change.until(hasRoom);
        if (isClosed) return;
        void run(item);
      }
    }
  }

  const feeding = feed()
    .catch(fail)
    .then(() => {
      isFed = true;
      change.notify();
    });
  try {
    for (;;) {
      await change.until(() => failure || slots[0]?.done || (isFed && slots.length === 0));
      if (failure) throw failure.error;
      if (slots.length === 0) return;
      const open = slots.findIndex(({ done }) => !done);
      const finished = slots.splice(0, open < 0 ? slots.length : open);
      change.notify();
      yield finished.map(({ done }) => done!.result);
    }
  } finally {
    isClosed = true;
    change.notify();
    await feeding;
    await change.until(() => running === 0);
  }
}
