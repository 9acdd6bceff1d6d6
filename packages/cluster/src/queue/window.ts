import type { FilesOptions } from '#sdk';
import { onAbort, throwIfAborted } from '#system';

export interface Task<Result> {
  readonly size: number;
  readonly results: Promise<Result[]>;
}

interface Slot<Result> {
  readonly size: number;
  results?: Result[];
}

/** Starts tasks ahead of their results, until those not yet handed on add up to `limit`. */
export async function* inWindow<Result>(
  tasks: AsyncIterable<Task<Result>>,
  limit: number,
  { ordered = true, signal }: FilesOptions,
): AsyncGenerator<Result[], void> {
  const slots: Slot<Result>[] = [];
  const sleepers: (() => void)[] = [];
  const change = () => new Promise<void>((resolve) => sleepers.push(resolve));
  let failure: { error: unknown } | undefined;
  let held = 0;
  let isFed = false;
  let isOver = false;

  function wake(): void {
    for (const sleeper of sleepers.splice(0)) sleeper();
  }

  function fail(error: unknown): void {
    failure ??= { error };
    wake();
  }

  async function feed(): Promise<void> {
    for await (const task of tasks) {
      const slot: Slot<Result> = { size: task.size };
      if (ordered) slots.push(slot);
      held += slot.size;
      task.results.then((results) => {
        slot.results = results;
        if (!ordered) slots.push(slot);
        wake();
      }, fail);
      while (held >= limit && !isOver) await change();
      if (isOver) return;
    }
    isFed = true;
    wake();
  }

  const stopListening = onAbort(signal, wake);
  try {
    feed().catch(fail);
    while (!isFed || held > 0) {
      throwIfAborted(signal);
      if (failure) throw failure.error;
      const results = slots[0]?.results;
      if (!results) {
        await change();
        continue;
      }
      held -= slots.shift()!.size;
      wake();
      yield results;
    }
  } finally {
    isOver = true;
    stopListening();
    wake();
  }
}
