import type { SideFile } from './side.js';

/** The files of one name. At least one is there. */
export type Pair = readonly [expected: SideFile | undefined, actual: SideFile | undefined];

class Cursor {
  readonly #batches: AsyncIterator<SideFile[]>;
  #files: SideFile[] = [];
  #at = 0;
  isEnded = false;

  constructor(batches: AsyncIterable<SideFile[]>) {
    this.#batches = batches[Symbol.asyncIterator]();
  }

  get file(): SideFile | undefined {
    return this.#files[this.#at];
  }

  get isReady(): boolean {
    return this.isEnded || this.#at < this.#files.length;
  }

  take(): SideFile | undefined {
    return this.#files[this.#at++];
  }

  async fill(): Promise<void> {
    while (!this.isReady) {
      const { done, value } = await this.#batches.next();
      this.isEnded = Boolean(done);
      this.#files = done ? [] : value;
      this.#at = 0;
    }
  }

  async close(): Promise<void> {
    await this.#batches.return?.();
  }
}

function takePairs(left: Cursor, right: Cursor): Pair[] {
  const pairs: Pair[] = [];
  while (left.isReady && right.isReady) {
    const one = left.file;
    const other = right.file;
    if (!one && !other) break;
    if (one?.key === other?.key) pairs.push([left.take(), right.take()]);
    else if (!other || (one && one.key < other.key)) pairs.push([left.take(), undefined]);
    else pairs.push([undefined, right.take()]);
  }
  return pairs;
}

/** Merges two sides that are in the order of their keys. `onEmpty` is told of one with no file. */
export async function* pairsOf(
  sides: readonly [AsyncIterable<SideFile[]>, AsyncIterable<SideFile[]>],
  onEmpty: (side: number) => void,
): AsyncGenerator<Pair[], void> {
  const cursors = sides.map((side) => new Cursor(side)) as [Cursor, Cursor];
  try {
    for (const [at, cursor] of cursors.entries()) {
      await cursor.fill();
      if (cursor.isEnded) onEmpty(at);
    }
    while (cursors.some(({ isEnded }) => !isEnded)) {
      yield takePairs(...cursors);
      for (const cursor of cursors) await cursor.fill();
    }
  } finally {
    for (const cursor of cursors) await cursor.close();
  }
}
