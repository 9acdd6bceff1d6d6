import { type ByteString, os } from '#system';
import type { FileTable } from '#system/files';
import { type FileRecord, isFolderKey, NO_OWNER, type PathKey, UNKNOWN } from '../record.js';
import type { Block } from '../store/block-table.js';

/** One file on its way through a scan. Each stage fills in its own fields. */
export class Visit {
  readonly kind = 'file';
  readonly root: ByteString;
  readonly key: PathKey;
  /** `unseen` while it is to get its `stat` from the read itself. */
  opening: 'regular' | 'unseen' = 'regular';
  readonly record: FileRecord | undefined;
  /** Where `record` is kept. */
  readonly block: Block | undefined;
  /** It is in a system baseline, so it may be of any type. */
  isSystem = false;
  /** It may grow while it is read. */
  isLog = false;
  /** A folder whose mtime this very run may move. The recorded one stands for it. */
  holdsOutput = false;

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
  linkCount: number | undefined = undefined;
  flags: number | undefined = undefined;
  /** Whether any later change is sure to move the ctime. */
  isSettled = false;
  /** A time before its file was opened. */
  sentMs = 0;

  /** At `done` it has its content or its error, or is unstable. */
  stage: 'listed' | 'reading' | 'done' = 'listed';
  content: ByteString = '';
  isUnstable = false;
  error: Error | undefined = undefined;

  constructor(root: ByteString, key: PathKey, record?: FileRecord, block?: Block) {
    this.root = root;
    this.key = key;
    this.record = record;
    this.block = block;
  }

  /** With its final slash, a folder's key would lead through a link in its place. */
  get statKey(): PathKey {
    return this.isSystem && isFolderKey(this.key) ? this.key.slice(0, -1) : this.key;
  }

  takeStat(table: FileTable, row: number): void {
    this.size = table.size(row);
    this.mtimeUs = table.mtimeUs(row);
    this.ctimeUs = table.ctimeUs(row);
    this.mode = table.mode(row);
    this.uid = os.hasOwners ? table.uid(row) : NO_OWNER;
    this.gid = os.hasOwners ? table.gid(row) : NO_OWNER;
    this.device = table.device(row);
    if (!this.isSystem) return;
    this.linkCount = table.links(row);
    if (isFolderKey(this.key)) this.size = 0;
    if (this.holdsOutput && this.record) this.mtimeUs = this.record.mtimeUs;
  }
}
