// The one loop that reads a descriptor in JavaScript.
import fs from 'node:fs';
import { hasCode, pause } from '#system';

const EMPTY_PIPE_RETRY_MS = 5;

/** The bytes from `start` up to `end`, without the one at `end`. It is never empty. */
export interface FileRange {
  readonly start: number;
  readonly end: number;
}

export interface ChunkOptions {
  readonly range?: FileRange | undefined;
  readonly isRegular: boolean;
  /** Each read fills this, or its twin. */
  readonly buffer: Buffer;
  /** Reads from the start, and leaves the descriptor's own offset alone. */
  readonly isPositioned?: boolean;
  /** Reads a regular file on this thread. Else libuv's threads read, one chunk ahead. */
  readonly mayBlock?: boolean;
  readonly signal?: AbortSignal | undefined;
}

async function readSome(fd: number, into: Buffer, at: number | null, options: ChunkOptions) {
  if (options.isRegular && options.mayBlock) return fs.readSync(fd, into, 0, into.length, at);
  for (;;) {
    try {
      return await new Promise<number>((resolve, reject) => {
        fs.read(fd, into, 0, into.length, at, (error, count) =>
          error ? reject(error) : resolve(count),
        );
      });
    } catch (error) {
      if (hasCode(error, 'EOF')) return 0;
      // A regular file has no writer to wait for.
      if (!hasCode(error, 'EAGAIN') || options.isRegular) throw error;
      await pause(EMPTY_PIPE_RETRY_MS, options.signal);
    }
  }
}

/** A chunk is valid until the next is asked for. Only a read of nothing is the end. */
export async function* chunksOf(fd: number, options: ChunkOptions): AsyncGenerator<Buffer, void> {
  // A read of a silent pipe cannot be taken back, so none is made before it is wanted.
  const readsAhead = options.isRegular && !options.mayBlock;
  const buffers = [options.buffer];
  let reads = 0;
  const { start = 0, end = Infinity } = options.range ?? {};
  const isPositioned = options.isPositioned || start > 0;
  let offset = start;
  async function readNext(): Promise<Buffer> {
    const turn = readsAhead ? reads++ % 2 : 0;
    buffers[turn] ??= Buffer.allocUnsafe(options.buffer.length);
    const into = buffers[turn].subarray(0, end - offset);
    if (offset === end) return into;
    return into.subarray(0, await readSome(fd, into, isPositioned ? offset : null, options));
  }
  let ahead: Promise<Buffer> | undefined;
  try {
    for (let chunk = await readNext(); chunk.length > 0; chunk = await (ahead ?? readNext())) {
      offset += chunk.length;
      if (readsAhead) ahead = readNext();
      ahead?.catch(() => {});
      yield chunk;
    }
  } finally {
    // The descriptor must outlive the read.
    await ahead?.catch(() => {});
  }
}
