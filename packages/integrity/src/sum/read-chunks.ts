import fs from 'node:fs';
import { quoteName } from '#integrity/names';
import { ioError, systemCodeOf } from '#system';

const CHUNK_BYTES = 64 * 1024;
const RETRY_MS = 2;

/** Off the main thread, so that signals and timers are heard while a pipe is silent. */
function readWaiting(fd: number, buffer: Buffer): Promise<number> {
  return new Promise((resolve, reject) => {
    const attempt = () =>
      fs.read(fd, buffer, 0, buffer.length, null, (error, count) => {
        if (!error) resolve(count);
        else if (systemCodeOf(error) === 'EAGAIN') setTimeout(attempt, RETRY_MS);
        else reject(error);
      });
    attempt();
  });
}

/**
 * The bytes of a file, or of standard input if there is no path. Each chunk is valid until the
 * next one is asked for.
 */
export async function* readChunks(
  path: string | Buffer | undefined,
  chunkBytes = CHUNK_BYTES,
): AsyncGenerator<Buffer, void> {
  let fd = 0;
  try {
    if (path !== undefined) fd = fs.openSync(path, 'r');
    const mayBlock = !fs.fstatSync(fd).isFile();
    const buffer = Buffer.allocUnsafe(chunkBytes);
    for (;;) {
      const count = mayBlock ? await readWaiting(fd, buffer) : fs.readSync(fd, buffer);
      if (count === 0) return;
      yield buffer.subarray(0, count);
    }
  } catch (error) {
    throw ioError(`Cannot read ${path === undefined ? 'standard input' : quoteName(path)}`, error);
  } finally {
    if (fd !== 0) fs.closeSync(fd);
  }
}
