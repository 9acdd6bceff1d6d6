import type { PartOptions, WalkEntry, WalkOptions } from '#integrity/walk';
import type { ScanItem, ScanOptions, ScanRows } from '#sdk';
import type { ByteString } from '#system';
import type { FilePlace, FileTable } from '#system/files';

export type Batches<Item> = Iterable<readonly Item[]> | AsyncIterable<readonly Item[]>;

/**
 * Where the files of a job come from. `sum`, `check`, baselines and bags ask nothing else about a
 * tree, so a new source is one object. Nothing here follows a link below a place's root.
 */
export interface FileSource {
  /** Everything under `root`, in the bytewise order of the paths. */
  list(root: string | Buffer | URL, options: WalkOptions & PartOptions): Iterable<WalkEntry[]>;
  /**
   * A row for each key, with its `lstat` and extended attributes, or its failure. A file that has
   * its known ctime is not asked for attributes. There is at least one key.
   */
  stat(root: ByteString, keys: ByteString[], knownCtimesUs: Float64Array): Promise<FileTable>;
  /** Gives each item back once, in order unless `ordered` is false. */
  hash<Item extends ScanItem>(
    algorithms: readonly string[],
    batches: Batches<Item>,
    options: ScanOptions,
  ): AsyncIterable<ScanRows<Item>>;
  /** Whether `hash` takes `unseen` files, which spares a scan its `stat` of each. */
  statsWhileHashing(): boolean;
  /** A file's bytes. Each chunk is valid until the next is asked for. */
  open(file: FilePlace): AsyncIterable<Buffer>;
  /** The target of each link, or why it could not be read. */
  readLinks(links: readonly FilePlace[]): (ByteString | Error)[];
}
