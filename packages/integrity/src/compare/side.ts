// One side of a comparison: files in the order of their paths, each with its content.
import fs from 'node:fs';
import type { BucketSource } from '#integrity/bucket';
import { systemText } from '#integrity/names';
import {
  changedWhileRead,
  errorAt,
  type FileSource,
  type HashOptions,
  hashInOrder,
} from '#integrity/source';
import type { WalkEntry, WalkOptions } from '#integrity/walk';
import type { ScanFile, ScanRows } from '#sdk';
import { type ByteString, ioError, os, systemCodeOf, toBuffer } from '#system';
import { type FileTable, pathOf } from '#system/files';
import { type Facts, NO_OWNER, UNKNOWN } from '../baseline/record.js';
import type { SideKind } from './types.js';

/** With an `error` and a key that ends in a slash, it is a folder that could not be listed. */
export interface SideFile extends Facts {
  readonly error?: string | undefined;
  /** Its content is still to be read. */
  readonly isUnread?: boolean;
}

/** What both sides have agreed on. */
export interface Reading extends HashOptions, WalkOptions {
  readonly algorithms: readonly string[];
  /** `followed`: a link to a file counts as that file, and any other is skipped. */
  readonly links: 'compared' | 'followed' | 'skipped';
  readonly metadata: boolean;
  /** Whether a file can be left unread for now. */
  readonly defers?: ((key: ByteString) => boolean) | undefined;
  onBytes(bytes: number): void;
  onSkip(what: 'link' | 'special'): void;
}

export interface Side {
  readonly kind: SideKind;
  /** For messages. */
  readonly label: string;
  /** The same for every way to name it. */
  readonly identity: string | undefined;
  /** Those of its recorded digests. Without them, it can hash by any. */
  readonly algorithms?: readonly string[];
  /** The files that it covers, if not all. */
  readonly scope?: WalkOptions;
  /** Of a folder, with a final slash. */
  readonly root?: ByteString;
  readonly bucket?: BucketSource;
  readonly notes: string[];
  files(reading: Reading): AsyncIterable<SideFile[]>;
  close(): Promise<void> | void;
}

export const CHANGED = 'It changed while it was read';

export const NO_FACTS = {
  size: UNKNOWN,
  mtimeUs: UNKNOWN,
  mode: UNKNOWN,
  uid: NO_OWNER,
  gid: NO_OWNER,
  content: '',
  xattrs: undefined,
} as const;

export function failedFile(key: ByteString, error: string): SideFile {
  return { ...NO_FACTS, key, error };
}

function fileAt(table: FileTable, row: number, key: ByteString, content: ByteString): SideFile {
  return {
    key,
    size: table.size(row),
    mtimeUs: table.mtimeUs(row),
    mode: os.hasOwners || !table.isRegular(row) ? table.mode(row) || UNKNOWN : UNKNOWN,
    uid: os.hasOwners ? table.uid(row) : NO_OWNER,
    gid: os.hasOwners ? table.gid(row) : NO_OWNER,
    content,
    xattrs: undefined,
  };
}

type Item =
  | (ScanFile & { readonly xattrs?: ByteString | undefined })
  | { readonly kind: 'known'; readonly file: SideFile };

function known(file: SideFile): Item {
  return { kind: 'known', file };
}

/** A link whose target cannot be looked at may lead to a file: reading it says why that fails. */
function mayLeadToFile(link: WalkEntry): boolean {
  try {
    return fs.statSync(pathOf(link)).isFile();
  } catch (error) {
    return !['ENOENT', 'ENOTDIR', 'ELOOP'].includes(systemCodeOf(error) ?? '');
  }
}

async function itemsOf(source: FileSource, entries: WalkEntry[], reading: Reading) {
  const { links, metadata, defers, onSkip } = reading;
  const needsStat = ({ kind, key }: WalkEntry) =>
    kind === 'file' ? metadata || defers?.(key) : kind === 'link' && links === 'compared';
  const looked = entries.filter(needsStat);
  const keys = looked.map(({ key }) => key);
  const noCtimes = new Float64Array(keys.length).fill(Number.NaN);
  const table = looked[0] && (await source.stat(looked[0].root, keys, noCtimes));

  function afterStat(entry: WalkEntry, table: FileTable, row: number): Item {
    const { root, key } = entry;
    const failure = table.failure(row);
    if (failure !== undefined) return known(failedFile(key, systemText(ioError('', failure))));
    const xattrs = table.xattrs(row);
    if (entry.kind === 'file') {
      if (metadata) return { kind: 'file', root, key, opening: 'regular', xattrs };
      return known({ ...fileAt(table, row, key, ''), isUnread: true });
    }
    const target = source.readLinks([entry])[0]!;
    if (typeof target !== 'string') return known(failedFile(key, systemText(target)));
    return known({ ...fileAt(table, row, key, target), xattrs });
  }

  const items: Item[] = [];
  let row = 0;
  for (const entry of entries) {
    const { kind, root, key, error } = entry;
    if (entry === looked[row]) items.push(afterStat(entry, table!, row++));
    else if (kind === 'file') items.push(entry as WalkEntry<'file'>);
    else if (kind === 'special') onSkip(kind);
    else if (kind === 'link') {
      if (links === 'skipped' || !mayLeadToFile(entry)) onSkip(kind);
      else items.push({ kind: 'file', root, key, opening: 'linked' });
    } else if (error) {
      if (key === '') throw error;
      items.push(known(failedFile(`${key}/`, systemText(error))));
    }
  }
  return items;
}

function filesOf({ items, table, rows }: ScanRows<Item>): SideFile[] {
  return rows.map((row) => {
    const item = items[row]!;
    if (item.kind === 'known') return item.file;
    const error = errorAt(table, row, item);
    if (error) return failedFile(item.key, systemText(error));
    if (changedWhileRead(table, row)) return failedFile(item.key, CHANGED);
    const file = fileAt(table, row, item.key, table.binary(row));
    return item.xattrs === undefined ? file : { ...file, xattrs: item.xattrs };
  });
}

export async function* readSource(
  source: FileSource,
  root: ByteString,
  reading: Reading,
): AsyncGenerator<SideFile[], void> {
  async function* batches() {
    for (const entries of source.list(toBuffer(root), reading))
      yield await itemsOf(source, entries, reading);
  }
  let bytesSoFar = 0;
  function onProgress(bytes: number): void {
    reading.onBytes(bytes - bytesSoFar);
    bytesSoFar = bytes;
  }
  const options = { ...reading, source, onProgress };
  for await (const rows of hashInOrder(reading.algorithms, batches(), options)) yield filesOf(rows);
}
