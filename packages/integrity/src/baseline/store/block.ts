// Records are stored a block to a row: a row for each file costs more than hashing a small one.
// docs/baseline-format.md has the layout.
import { type FileRecord, UNKNOWN } from '../record.js';

export const MAX_BLOCK_RECORDS = 1024;
const MAX_BLOCK_BYTES = 1 << 20;

const CHECK_BYTES = 40;

const headerBytesOf = (isSystem: boolean) => (isSystem ? 48 : 40);

function textBytes({ key, content, xattrs }: FileRecord): number {
  return key.length + content.length + (xattrs?.length ?? 0);
}

export function encodeRecords(records: readonly FileRecord[], isSystem: boolean): Buffer {
  const headerBytes = headerBytesOf(isSystem);
  const headers = new DataView(new ArrayBuffer(records.length * headerBytes));
  let text = '';
  let at = 0;
  for (const record of records) {
    headers.setFloat64(at, record.size, true);
    headers.setFloat64(at + 8, record.mtimeUs, true);
    headers.setInt32(at + 16, record.mode, true);
    headers.setUint32(at + 20, record.uid, true);
    headers.setUint32(at + 24, record.gid, true);
    headers.setUint32(at + 28, record.key.length, true);
    headers.setUint32(at + 32, record.content.length, true);
    headers.setInt32(at + 36, record.xattrs?.length ?? -1, true);
    if (isSystem) {
      headers.setUint32(at + 40, record.linkCount!, true);
      headers.setInt32(at + 44, record.flags ?? UNKNOWN, true);
    }
    text += record.key + record.content + (record.xattrs ?? '');
    at += headerBytes;
  }
  return Buffer.concat([new Uint8Array(headers.buffer), Buffer.from(text, 'latin1')]);
}

export function encodeChecks(records: readonly FileRecord[]): Buffer {
  const view = new DataView(new ArrayBuffer(records.length * CHECK_BYTES));
  let at = 0;
  for (const record of records) {
    view.setFloat64(at, record.verifiedMs, true);
    view.setFloat64(at + 8, record.seenMtimeUs, true);
    view.setFloat64(at + 16, record.seenCtimeUs, true);
    view.setFloat64(at + 24, record.verdict, true);
    view.setFloat64(at + 32, record.provenSize, true);
    at += CHECK_BYTES;
  }
  return Buffer.from(view.buffer);
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Gives undefined unless the bytes hold exactly `count` records, in order. */
export function decodeBlock(
  count: number,
  data: Buffer,
  checks: Buffer,
  isSystem: boolean,
): FileRecord[] | undefined {
  const headerBytes = headerBytesOf(isSystem);
  if (data.length < count * headerBytes || checks.length !== count * CHECK_BYTES) return undefined;
  const headers = viewOf(data);
  const checkView = viewOf(checks);
  const text = data.toString('latin1', count * headerBytes);
  const records: FileRecord[] = [];
  let textAt = 0;
  let previousKey = '';
  for (let index = 0; index < count; index++) {
    const at = index * headerBytes;
    const checkAt = index * CHECK_BYTES;
    const contentAt = textAt + headers.getUint32(at + 28, true);
    const xattrsAt = contentAt + headers.getUint32(at + 32, true);
    const xattrBytes = headers.getInt32(at + 36, true);
    const flags = isSystem ? headers.getInt32(at + 44, true) : UNKNOWN;
    const key = text.slice(textAt, contentAt);
    if (key <= previousKey) return undefined;
    previousKey = key;
    textAt = xattrsAt + Math.max(xattrBytes, 0);
    records.push({
      key,
      size: headers.getFloat64(at, true),
      mtimeUs: headers.getFloat64(at + 8, true),
      mode: headers.getInt32(at + 16, true),
      uid: headers.getUint32(at + 20, true),
      gid: headers.getUint32(at + 24, true),
      content: text.slice(contentAt, xattrsAt),
      xattrs: xattrBytes < 0 ? undefined : text.slice(xattrsAt, textAt),
      linkCount: isSystem ? headers.getUint32(at + 40, true) : undefined,
      flags: flags === UNKNOWN ? undefined : flags,
      verifiedMs: checkView.getFloat64(checkAt, true),
      seenMtimeUs: checkView.getFloat64(checkAt + 8, true),
      seenCtimeUs: checkView.getFloat64(checkAt + 16, true),
      verdict: checkView.getFloat64(checkAt + 24, true),
      provenSize: checkView.getFloat64(checkAt + 32, true),
    });
  }
  return textAt === text.length ? records : undefined;
}

/** Cuts sorted records into blocks of about one size, so that an insert leaves no tiny one. */
export function cutIntoBlocks(records: readonly FileRecord[]): FileRecord[][] {
  const limit = Math.ceil(records.length / Math.ceil(records.length / MAX_BLOCK_RECORDS));
  const blocks: FileRecord[][] = [];
  for (let start = 0, end = 0; start < records.length; start = end) {
    const stop = Math.min(start + limit, records.length);
    for (let bytes = 0; end < stop && bytes < MAX_BLOCK_BYTES; end++) {
      bytes += textBytes(records[end]!);
    }
    blocks.push(records.slice(start, end));
  }
  return blocks;
}
