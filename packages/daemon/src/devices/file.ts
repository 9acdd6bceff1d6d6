import { fstat } from 'node:fs';
import { promisify } from 'node:util';
import type { AsyncDigest } from '#engines';
import { hashChunks } from '#engines/pool';
import { chunksOf, type FileDigests } from '#system/files';
import type { Request } from '../requests.js';

/** Below this, the way to the device costs more than its speed gains. */
const MIN_FILE_BYTES = 256 << 10;
const READ_BYTES = 1 << 20;

/** Gives nothing if software should hash the file after all, from its start. Never rejects. */
export async function hashFileOnDevice(
  fd: number,
  request: Request,
  open: () => Promise<AsyncDigest>,
): Promise<FileDigests | undefined> {
  try {
    if ((await promisify(fstat)(fd)).size < MIN_FILE_BYTES) return undefined;
    const digest = await open();
    const work = { bytesRead: 0, cancel: () => digest.dispose() };
    request.track(work);
    const reading = { isRegular: true, isPositioned: true, buffer: Buffer.alloc(READ_BYTES) };
    const count = (bytes: number) => {
      work.bytesRead += bytes;
    };
    return await hashChunks(chunksOf(fd, reading), [digest], (it) => it, count);
  } catch {
    return undefined;
  }
}
