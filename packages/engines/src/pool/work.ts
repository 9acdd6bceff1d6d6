// What the lanes and the engines' channels are given, and what they give back.
import type { ByteString } from '#system';
import type { Failure, FilePlace, FileRange, Opening } from '#system/files';

export type Priority = 'interactive' | 'bulk';

export interface ReadOptions {
  readonly priority: Priority;
  readonly bypassCache?: boolean;
  readonly maxBytesPerSecond?: number;
}

/** Files below one root that are opened alike. `rows` has the place of each in their table. */
export interface FileGroup {
  readonly root: ByteString;
  readonly opening: Opening;
  readonly keys: ByteString[];
  readonly rows: number[];
  /** Of each file. */
  readonly range?: FileRange | undefined;
}

/** Hears that this many more rows are marked as finished. One that has failed comes alone. */
export type OnRows = (count: number, failure?: Failure) => void;

/** A file to open, or an open descriptor. */
export type FileTarget = (FilePlace & { readonly opening: Opening }) | number;

/** Work that was submitted together. Its listener hears of every part, cancelled or not. */
export interface Submission {
  cancel(): void;
  readonly bytesRead: number;
}
