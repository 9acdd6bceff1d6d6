import { statfsSync } from 'node:fs';
import type { ListWriter } from '#integrity/formats';
import {
  type Batches,
  changedWhileRead,
  errorAt,
  type HashOptions,
  hashInOrder,
} from '#integrity/source';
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
  return `it gave ${table.bytesRead(row)} bytes, but its size is ${table.size(row)}`;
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

  function add(item: FoundItem, table: FileTable, row: number): Omission | undefined {
    if (item.kind !== 'file') return item;
    const error = errorAt(table, row, item);
    if (error) return { name: item.name, error };
    try {
      text += writer.line(item.name, table.bytesRead(row), table.hex(row));
      files++;
    } catch (error) {
      return { name: item.name, error: error as DigestdError };
    }
    const doubt = doubtAt(table, row, item);
    if (doubt) {
      flush();
      sink.warn?.(item.name, doubt);
    }
    return undefined;
  }

  for await (const { items, table, rows } of hashInOrder(writer.algorithms, found, options)) {
    for (const row of rows) {
      const omission = add(items[row]!, table, row);
      if (!omission) continue;
      flush();
      sink.omit(omission);
    }
    flush();
  }
}
