import { createHash, randomInt } from 'node:crypto';
import { type ByteString, toBuffer } from '#system';
import { byKey, type FileRecord, type PathKey } from '../record.js';
import {
  cutIntoBlocks,
  decodeBlock,
  encodeChecks,
  encodeRecords,
  MAX_BLOCK_RECORDS,
} from './block.js';
import { type Database, damaged } from './sqlite.js';

export interface BlockHead {
  readonly id: number;
  readonly firstKey: PathKey;
  readonly count: number;
  readonly checksum: ByteString;
}

export interface Block {
  readonly head: BlockHead;
  readonly records: FileRecord[];
}

/** With no record, the path is taken out. */
export interface Edit {
  readonly key: PathKey;
  readonly record?: FileRecord;
}

const EDITS_AT_ONCE = 16_384;

function checksumOf(...parts: Buffer[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
}

function mergeEdits(records: readonly FileRecord[], edits: readonly Edit[]): FileRecord[] {
  const merged: FileRecord[] = [];
  let next = 0;
  for (const { key, record } of edits) {
    while (next < records.length && records[next]!.key < key) merged.push(records[next++]!);
    if (records[next]?.key === key) next++;
    if (record) merged.push(record);
  }
  return merged.concat(records.slice(next));
}

/**
 * The records, in the order of their paths. SQLite notices no changed byte within a row, so each
 * block has a checksum. Those are read once, so what the seal covered is what `load` gives.
 */
export class BlockTable {
  readonly #path: ByteString;
  readonly #heads: BlockHead[];
  readonly #isSystem: boolean;
  readonly #sql;
  /** The block that `get` last looked in. */
  #recent: Block | undefined;
  /** No record comes after this key. Known only for a table that was empty when it was opened. */
  #endKey: PathKey | undefined;

  constructor(database: Database, path: ByteString, isSystem: boolean) {
    this.#path = path;
    this.#isSystem = isSystem;
    this.#sql = {
      load: database.prepare<[number], { records: Buffer; checks: Buffer; checksum: Buffer }>(
        `SELECT records, checks, checks.checksum FROM blocks JOIN checks ON block = id WHERE id = ?`,
      ),
      insert: database.prepare('INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?)'),
      saveChecks: database.prepare('INSERT OR REPLACE INTO checks VALUES (?, ?, ?)'),
      remove: database.prepare('DELETE FROM blocks WHERE id = ?'),
      removeChecks: database.prepare('DELETE FROM checks WHERE block = ?'),
    };
    const rows = database
      .prepare<[], { id: number; first_path: Buffer; count: number; checksum: Buffer }>(
        'SELECT id, first_path, count, checksum FROM blocks ORDER BY first_path',
      )
      .iterate();
    this.#heads = Array.from(rows, ({ id, first_path, count, checksum }) => ({
      id,
      firstKey: first_path.toString('latin1'),
      count,
      checksum: checksum.toString('latin1'),
    }));
    if (this.#heads.length === 0) this.#endKey = '';
  }

  get recordCount(): number {
    return this.#heads.reduce((sum, { count }) => sum + count, 0);
  }

  /** One SHA-256 over the settings and every record. */
  seal(settings: string): Buffer {
    const hash = createHash('sha256').update(checksumOf(Buffer.from(settings)));
    for (const { count, checksum } of this.#heads) hash.update(`${count}:${checksum}`, 'latin1');
    return hash.digest();
  }

  load(head: BlockHead): Block {
    const row = this.#sql.load.get(head.id);
    const checksum = toBuffer(head.checksum);
    const isIntact =
      row &&
      checksumOf(row.records).equals(checksum) &&
      checksumOf(checksum, row.checks).equals(row.checksum);
    const records = isIntact
      ? decodeBlock(head.count, row.records, row.checks, this.#isSystem)
      : undefined;
    if (records?.[0]?.key !== head.firstKey) {
      throw damaged(this.#path, 'a block of records does not match its checksum');
    }
    return { head, records };
  }

  /** Every block in order. The caller may edit paths that come before the block it has reached. */
  *blocks(): Generator<Block, void> {
    let lastKey = '';
    for (let head = this.#heads[0]; head; head = this.#heads[this.#countUpTo(lastKey)]) {
      const block = this.load(head);
      lastKey = block.records.at(-1)!.key;
      yield block;
    }
  }

  /** The blocks that may have a path at or below one of `keys`, in order. */
  *blocksWithin(keys: Iterable<PathKey>): Generator<Block, void> {
    const indexes = new Set<number>();
    for (const key of keys) {
      indexes.add(this.#indexOf(key));
      // A zero is the byte after a slash.
      const last = this.#indexOf(`${key}0`);
      for (let index = this.#indexOf(`${key}/`); index <= last; index++) indexes.add(index);
    }
    const heads = [...indexes].sort((a, b) => a - b).flatMap((index) => this.#heads[index] ?? []);
    for (const head of heads) yield this.load(head);
  }

  /** The records whose paths begin with `start`. */
  *startingWith(start: PathKey): Generator<FileRecord, void> {
    for (let index = this.#indexOf(start); index < this.#heads.length; index++) {
      for (const record of this.#recordsAt(index)) {
        if (record.key.startsWith(start)) yield record;
        else if (record.key > start) return;
      }
    }
  }

  /** Quick for paths that are asked for in order. Its checks may be out of date. */
  get(key: PathKey): FileRecord | undefined {
    return this.#recordsAt(this.#indexOf(key)).find((record) => record.key === key);
  }

  /** Whether `key` is recorded, or is a folder with records below it. */
  hasWithin(key: PathKey): boolean {
    return this.get(key) !== undefined || !this.startingWith(`${key}/`).next().done;
  }

  /** The path of any record, or `''` if there is none. */
  randomKey(): PathKey {
    if (this.#heads.length === 0) return '';
    const { records } = this.load(this.#heads[randomInt(this.#heads.length)]!);
    return records[randomInt(records.length)]!.key;
  }

  saveChecks({ head, records }: Block): void {
    const checks = encodeChecks(records);
    this.#sql.saveChecks.run(head.id, checksumOf(toBuffer(head.checksum), checks), checks);
  }

  /** Adds sorted records, or replaces those of their paths. At the end, no block is rewritten. */
  put(records: readonly FileRecord[]): void {
    const isAfterAll = this.#endKey !== undefined && (records[0]?.key ?? '') > this.#endKey;
    const lastCount = this.#heads.at(-1)?.count ?? MAX_BLOCK_RECORDS;
    if (isAfterAll && Math.min(lastCount, records.length) >= MAX_BLOCK_RECORDS / 2) {
      for (const piece of cutIntoBlocks(records)) this.#heads.push(this.#insert(piece));
    } else {
      this.edit(records.map((record) => ({ key: record.key, record })));
    }
  }

  /** Each path may come once. Blocks that were loaded before are out of date after this. */
  edit(edits: Edit[]): void {
    edits.sort(byKey);
    for (let start = 0, end = 0; start < edits.length; start = end) {
      const index = this.#indexOf(edits[start]!.key);
      const nextKey = this.#heads[index + 1]?.firstKey;
      while (end < edits.length && (nextKey === undefined || edits[end]!.key < nextKey)) end++;
      const head = this.#heads[index];
      const records = mergeEdits(head ? this.load(head).records : [], edits.slice(start, end));
      if (head) {
        this.#sql.remove.run(head.id);
        this.#sql.removeChecks.run(head.id);
      }
      const pieces = cutIntoBlocks(records);
      this.#heads.splice(index, 1, ...pieces.map((piece) => this.#insert(piece)));
    }
  }

  /** As `edit`, for any number of them. They are made in batches, as they come. */
  editAll(edits: Iterable<Edit>): void {
    const batch: Edit[] = [];
    for (const edit of edits) if (batch.push(edit) === EDITS_AT_ONCE) this.edit(batch.splice(0));
    this.edit(batch);
  }

  #recordsAt(index: number): readonly FileRecord[] {
    const head = this.#heads[index];
    if (this.#recent?.head !== head) this.#recent = head && this.load(head);
    return this.#recent?.records ?? [];
  }

  /** The block in which `key` belongs. */
  #indexOf(key: PathKey): number {
    return Math.max(0, this.#countUpTo(key) - 1);
  }

  #insert(records: FileRecord[]): BlockHead {
    const data = encodeRecords(records, this.#isSystem);
    const checksum = checksumOf(data);
    const firstPath = toBuffer(records[0]!.key);
    const { lastInsertRowid } = this.#sql.insert.run(firstPath, records.length, checksum, data);
    const head = {
      id: lastInsertRowid,
      // A copy: the record's own key may be a slice that keeps a whole block in memory.
      firstKey: firstPath.toString('latin1'),
      count: records.length,
      checksum: checksum.toString('latin1'),
    };
    this.saveChecks({ head, records });
    const lastKey = records.at(-1)!.key;
    if (this.#endKey !== undefined && lastKey > this.#endKey) this.#endKey = lastKey;
    return head;
  }

  /** How many blocks begin at or before `key`. */
  #countUpTo(key: PathKey): number {
    let low = 0;
    for (let high = this.#heads.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#heads[middle]!.firstKey <= key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
