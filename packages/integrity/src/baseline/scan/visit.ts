import type { ByteString } from '#system';
import { type FileRecord, type PathKey, UNKNOWN } from '../record.js';
import type { Block } from '../store/block-table.js';

/** One file or link on its way through a scan. Each stage fills in its own fields. */
export class Visit {
  readonly key: PathKey;
  readonly path: string | Buffer;
  readonly record: FileRecord | undefined;
  /** Where `record` is kept. */
  readonly block: Block | undefined;

  size = UNKNOWN;
  mtimeUs = UNKNOWN;
  ctimeUs = UNKNOWN;
  mode = UNKNOWN;
  uid = 0;
  gid = 0;
  device = 0;
  links = 1;
  /** Only for a file with several links. */
  inode: string | undefined = undefined;
  xattrs: ByteString | undefined = undefined;
  /** Whether any later change is sure to move the ctime. */
  isSettled = false;

  /** At `done` it has its content or its error, or is unstable. */
  stage: 'listed' | 'reading' | 'done' = 'listed';
  content: ByteString = '';
  isUnstable = false;
  error: Error | undefined = undefined;

  constructor(key: PathKey, path: string | Buffer, record?: FileRecord, block?: Block) {
    this.key = key;
    this.path = path;
    this.record = record;
    this.block = block;
  }
}
