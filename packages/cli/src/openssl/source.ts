import { statSync } from 'node:fs';
import { FileBio } from '#bio';
import { quoteName, systemText } from '#integrity/names';
import { DigestdError, systemCodeOf } from '#system';
import { namesFile } from './destination.js';

/** Far more than any key or signature, so that a mistaken `/dev/zero` is refused at once. */
const MAX_SMALL_FILE_BYTES = 1 << 20;

export async function openSource(path: Buffer | undefined): Promise<FileBio> {
  return namesFile(path) ? FileBio.open(path, 'r') : new FileBio(0);
}

/** 0 where only reading tells the size, or the cause of a failure. */
export function knownSize(path: Buffer | undefined): number {
  try {
    return namesFile(path) ? statSync(path).size : 0;
  } catch {
    return 0;
  }
}

export function cannotRead(path: Buffer | undefined, cause: unknown): DigestdError {
  const message = `${namesFile(path) ? quoteName(path) : 'stdin'}: ${systemText(cause as Error)}`;
  return new DigestdError('ERR_DIGESTD_IO', message, { cause, systemCode: systemCodeOf(cause) });
}

export async function* readSource(path: Buffer | undefined): AsyncGenerator<Buffer, void> {
  let source: FileBio | undefined;
  try {
    source = await openSource(path);
    yield* source;
  } catch (error) {
    throw cannotRead(path, error);
  } finally {
    await source?.free();
  }
}

export async function readSmallFile(path: Buffer, what: string): Promise<Buffer> {
  let content = Buffer.alloc(0);
  for await (const chunk of readSource(path)) {
    content = Buffer.concat([content, chunk]);
    if (content.length > MAX_SMALL_FILE_BYTES) {
      throw new Error(`${quoteName(path)} is over 1 MiB, so it is not a ${what}`);
    }
  }
  return content;
}
