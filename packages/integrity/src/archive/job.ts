import { type ByteString, DigestdError } from '#system';
import type { FileDigests } from '#system/files';
import type { Catalog } from '../source/catalog.js';
import type { Chunks } from '../source/hash-stream.js';

export const MAX_NAME_BYTES = 64 * 1024;

/** What the reader of a format is given. It adds each member to the catalog. */
export interface ArchiveJob {
  readonly catalog: Catalog;
  readonly algorithms: readonly string[];
  readonly maxSparseBytes: number;
  readonly notes: string[];
  /** Whether the filters keep a member of this name. */
  isWanted(name: ByteString): boolean;
  hash(algorithms: readonly string[], chunks: Chunks): Promise<FileDigests>;
}

/** Its message follows the archive's name. */
export class BadArchive extends DigestdError {
  constructor(message: string, code: 'BAD_ARCHIVE' | 'TOO_LARGE' = 'BAD_ARCHIVE') {
    super(`ERR_DIGESTD_${code}`, message);
  }
}

export function checkName(name: ByteString): ByteString {
  if (name.length > MAX_NAME_BYTES) throw new BadArchive('has a name of over 64 KiB', 'TOO_LARGE');
  if (name.includes('\0')) throw new BadArchive('is damaged: a name has a NUL in it');
  return name;
}
