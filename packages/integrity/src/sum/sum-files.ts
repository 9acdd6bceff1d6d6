import { statfsSync } from 'node:fs';
import type { ListWriter } from '#integrity/formats';
import {
  type Batches,
  changedWhileRead,
  errorAt,
  type HashOptions,
  hashInOrder,
} from '#integrity/source';
import type { ScanRows } from '#sdk';
import type { ByteString, DigestdError } from '#system';
import { type FilePlace, type FileTable, pathOf } from '#system/files';
import type { FoundItem, SkipReason } from './find-files.js';

// By statfs(2): proc, sysfs, debugfs, tracefs, securityfs, configfs, efivarfs, selinuxfs, cgroups.
const KERNEL_FILE_SYSTEMS = [
  0x9fa0, 0x62656572, 0x64626720, 0x74726163, 0x73636673, 0x62656570, 0xde5e81e4, 0xf97cff8c,
  0x27e0eb, 0x63677270,
];

/** A path that is not in the list: by design with a `reason`, else by an `error`. */
export type Omission = { readonly name: ByteString } & (
  | { readonly reason: SkipReason; readonly error?: undefined }
  | { readonly error: DigestdError }
);

export interface ListSink {
  /** Whole entries, many at a time. */
  write(text: ByteString, files: number): void;
  omit(omission: Omission): void;
  /** Of a file that changed while it was read, after its entry. */
  warn?(name: ByteString, cause: string): void;
}

function isMadeByKernel(file: FilePlace): boolean {
  try {
    return KERNEL_FILE_SYSTEMS.includes(statfsSync(pathOf(file)).type >>> 0);
  } catch {
    return false;
  }
}

/** Why a file's digest is not to be relied on. The kernel's own files have no true size. */
export function doubtAt(table: FileTable, row: number, file: FilePlace): string | undefined {
  if (!changedWhileRead(table, row) || isMadeByKernel(file)) return undefined;
  if (table.otherStatBefore(row)) return 'it changed while it was read';
  // Some FUSE mounts give every file the size 0.
  if (table.bytesRead(row) > table.size(row)) return undefined;
  return `it gave ${table.bytesRead(row)} of its ${table.size(row)} bytes`;
}

/** Hashes what `findFiles` found, and tells `sink` of entries and omissions in their order. */
export async function sumFiles(
  found: Batches<FoundItem>,
  writer: ListWriter,
  sink: ListSink,
  options: HashOptions,
): Promise<void> {
  let text = '';
  let files = 0;

  function flush(): void {
    if (files > 0) sink.write(text, files);
    text = '';
    files = 0;
  }

  /** Gives false if there is more to say of the item. */
  function addIfPlain(item: FoundItem, table: FileTable, row: number): boolean {
    if (item.kind !== 'file' || table.failure(row) !== undefined) return false;
    try {
      text += writer.line(item.name, table.bytesRead(row), table.hex(row));
    } catch (error) {
      table.fail(row, error as DigestdError);
      return false;
    }
    files++;
    return !changedWhileRead(table, row);
  }

  function report(item: FoundItem, table: FileTable, row: number): void {
    flush();
    const error = item.kind === 'file' && errorAt(table, row, item);
    const doubt = item.kind === 'file' && !error && doubtAt(table, row, item);
    if (item.kind !== 'file') sink.omit(item);
    else if (error) sink.omit({ name: item.name, error });
    else if (doubt) sink.warn?.(item.name, doubt);
  }

  // A function of its own: V8 takes longer to optimize a loop within an async function.
  function addAll({ items, table, rows }: ScanRows<FoundItem>): void {
    for (const row of rows) {
      if (!addIfPlain(items[row]!, table, row)) report(items[row]!, table, row);
    }
  }

  for await (const results of hashInOrder(writer.algorithms, found, options)) {
    addAll(results);
    flush();
  }
}
