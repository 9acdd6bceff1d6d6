import { fstat, read } from 'node:fs';
import { promisify } from 'node:util';
import type { AsyncDigest } from '#engines';
import type { FileDigests } from '#system/files';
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
  let digest: AsyncDigest | undefined;
  try {
    if ((await promisify(fstat)(fd)).size < MIN_FILE_BYTES) return undefined;
    digest = await open();
    const buffer = Buffer.alloc(READ_BYTES);
    const work = { bytesRead: 0, cancel: () => digest!.dispose() };
    request.track(work);
    for (;;) {
      const { bytesRead } = await promisify(read)(fd, buffer, 0, READ_BYTES, work.bytesRead);
      if (bytesRead === 0) break;
      await digest.update(buffer.subarray(0, bytesRead));
      work.bytesRead += bytesRead;
    }
    return { size: work.bytesRead, digests: [Buffer.from(await digest.final())] };
  } catch {
    return undefined;
  } finally {
    digest?.dispose();
  }
}
