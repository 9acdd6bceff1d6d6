import type { Output } from '#integrity/output';
import { withOutputFile } from '../terminal/output-file.js';
import { stdout } from '../terminal/streams.js';

/** For OpenSSL, an absent path and `-` both mean a standard stream. */
export function namesFile(path: Buffer | undefined): path is Buffer {
  return path !== undefined && path.toString() !== '-';
}

/** If `write` throws, the `-out` file is left as it was. */
export function withDestination<Result>(
  path: Buffer | undefined,
  write: (output: Output) => Promise<Result>,
): Promise<Result> {
  return namesFile(path) ? withOutputFile(path, write) : write(stdout);
}
