import { closeSync, openSync, readSync } from 'node:fs';

/** The first bytes of a path or a descriptor, so that a file with no end costs no more. */
export function readStart(file: string | Buffer | URL | number, mostBytes: number): Buffer {
  const bytes = Buffer.allocUnsafe(mostBytes);
  const fd = typeof file === 'number' ? file : openSync(file, 'r');
  try {
    let length = 0;
    for (let count = 1; count > 0 && length < mostBytes; length += count)
      count = readSync(fd, bytes, length, mostBytes - length, null);
    return bytes.subarray(0, length);
  } finally {
    if (fd !== file) closeSync(fd);
  }
}
