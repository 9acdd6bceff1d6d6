import { type BigIntStats, statSync } from 'node:fs';
import type { ByteString } from './byte-string.js';
import { toFilePath } from './paths.js';

/** The same for every name of a file or a folder. */
export function identityOfStat({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

/** That of what `path` leads to. Nothing if it cannot be looked at. */
export function identityOf(path: ByteString): string | undefined {
  try {
    return identityOfStat(statSync(toFilePath(path), { bigint: true }));
  } catch {
    return undefined;
  }
}
