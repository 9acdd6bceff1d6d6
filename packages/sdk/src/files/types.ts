import type { DigestOptions } from '#sdk/core';
import type { Awaitable, DigestdError, ResultBuffer } from '#system';
import type { FilePlace, FileRange, FileStat, FileTable, Opening, ReadFile } from '#system/files';

export type FilePath = string | Buffer;

/** A part of a file, as in `fs.createReadStream`: the byte at `end` is included. */
export interface RangeOptions {
  readonly start?: number;
  readonly end?: number;
}

/** The result carries this object back as `input`, so a caller can attach what it likes. */
export interface FileRequest extends RangeOptions {
  readonly path: FilePath | URL;
  /** In place of the call's algorithms, for this file. */
  readonly algorithms?: readonly string[];
}

export type FileInput = FilePath | URL | FileRequest;

export type { FileStat };

export interface HashedFile<Input extends FileInput = FileInput> {
  readonly input: Input;
  readonly path: FilePath;
  /** The bytes that were read, whatever `stat` said. */
  readonly size: number;
  /** One for each algorithm, in their order. */
  readonly digests: ResultBuffer[];
  /** `fstat` before the first read and after the last. If they differ, the file was changing. */
  readonly before: FileStat;
  readonly after: FileStat;
  readonly error?: undefined;
}

export interface FailedFile<Input extends FileInput = FileInput> {
  readonly input: Input;
  readonly path: FilePath;
  readonly error: DigestdError;
  readonly size?: undefined;
  readonly digests?: undefined;
}

export type FileResult<Input extends FileInput = FileInput> = HashedFile<Input> | FailedFile<Input>;

export interface DigestFileOptions extends DigestOptions, RangeOptions {}

export interface FilesOptions extends DigestFileOptions {
  /** With `false`, each result comes as soon as it is ready. */
  readonly ordered?: boolean;
  /**
   * The most threads that hash at once. The default is the CPUs that the process may use. Calls that
   * run together share the threads, and the greatest count among them holds.
   */
  readonly threads?: number;
  /**
   * Fails, without waiting or reading, a path that is a link, a pipe or a device, with
   * `ERR_DIGESTD_NOT_REGULAR_FILE`. For paths from a tree walk, which may have changed since.
   */
  readonly regularOnly?: boolean;
  /** A file that remembers digests, so that a file whose `stat` is unchanged is not read again. */
  readonly cache?: FilePath | URL;
  /** @internal In place of a process warning. */
  readonly onCacheNotice?: (message: string) => void;
  /** Reads from the disk, not from the page cache, where the system allows. */
  readonly bypassCache?: boolean;
  readonly maxBytesPerSecond?: number;
  /** Called a few times a second with the bytes read so far, those of unfinished files too. */
  readonly onProgress?: (bytesRead: number) => void;
}

export type FileInputs<Input> = Iterable<Input> | AsyncIterable<Input>;

/** A scan passes an item of any kind but `file` through, in its place. */
export interface ScanItem {
  readonly kind: string;
}

export interface ScanFile extends FilePlace {
  readonly kind: 'file';
  /**
   * `stdin` is read from where it stands, and `reopened` is `any` for a pipe that was named before.
   * Both wait for all the files before them: two readers of a pipe would each get a part.
   */
  readonly opening: Opening | 'stdin' | 'reopened';
  /** In place of the scan's algorithms. */
  readonly algorithms?: readonly string[] | undefined;
  readonly range?: FileRange | undefined;
}

/** Each item has the row of its index. */
export interface ScanRows<Item> {
  readonly items: readonly Item[];
  readonly table: FileTable;
  /** The rows that this is about. Others may be unfinished, or have come already. */
  readonly rows: readonly number[];
}

/** A batch whose `rows` are files. Each must be given to `adopt` or to `hashHere`, once. */
export interface OpenBatch extends ScanRows<ScanFile> {
  /** For a file that another process read. */
  adopt(row: number, file: ReadFile): void;
  hashHere(rows: readonly number[]): Promise<void>;
  /** Ends the scan. */
  fail(error: unknown): void;
}

/** Finds digests elsewhere than in the files. The next batch waits for `start`, but not for its rows. */
export interface StandIn {
  readonly maxUnfinished?: number;
  start(batch: OpenBatch): Awaitable<void>;
}

export type ScanOptions = Omit<FilesOptions, 'regularOnly' | keyof RangeOptions>;
