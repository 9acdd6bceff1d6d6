import { lstatSync } from 'node:fs';
import { type Addon, type ByteString, ioError, loadAddon, nextTurn, toBuffer } from '#system';
import { CLEAN } from '../record.js';
import { isSettledBy, microseconds } from './clock.js';
import type { Visit } from './visit.js';

// The doubles of `inspected` in native/files/inspect.c.
const ROW_FIELDS = 12;
const BATCHES_AHEAD = 1;

export function canReadXattrs(): boolean {
  return loadAddon() !== undefined;
}

async function inspectNatively(
  addon: Addon,
  prefix: ByteString,
  visits: readonly Visit[],
  trustsCtime: boolean,
): Promise<void> {
  const ctimes = new Float64Array(visits.length).fill(Number.NaN);
  for (let index = 0; trustsCtime && index < visits.length; index++) {
    const { record } = visits[index]!;
    if (record?.verdict === CLEAN) ctimes[index] = record.seenCtimeUs;
  }
  const paths = `${prefix}${visits.map(({ key }) => key).join(`\0${prefix}`)}\0`;
  const [bytes, xattrs] = await addon.inspectPaths(toBuffer(paths), new Uint8Array(ctimes.buffer));
  const rows = new Float64Array(bytes.buffer, bytes.byteOffset, visits.length * ROW_FIELDS);
  let at = 0;
  let xattrsAt = 0;
  for (const visit of visits) {
    if (rows[at] !== 0) visit.error = ioError('Cannot look at the file', rows[at]);
    visit.mode = rows[at + 1]!;
    visit.uid = rows[at + 2]!;
    visit.gid = rows[at + 3]!;
    visit.size = rows[at + 4]!;
    visit.mtimeUs = rows[at + 5]!;
    visit.ctimeUs = rows[at + 6]!;
    visit.links = rows[at + 7]!;
    visit.device = rows[at + 8]!;
    if (visit.links > 1) visit.inode = [visit.device, rows[at + 9], rows[at + 10]].join();
    const xattrBytes = rows[at + 11]!;
    if (visit.ctimeUs === ctimes[at / ROW_FIELDS]) visit.xattrs = visit.record!.xattrs;
    if (xattrBytes === 0) visit.xattrs = '';
    if (xattrBytes > 0) {
      visit.xattrs = xattrs.toString('latin1', xattrsAt, xattrsAt + xattrBytes);
      xattrsAt += xattrBytes;
    }
    at += ROW_FIELDS;
  }
}

function inspectPlainly(visit: Visit): void {
  try {
    const stat = lstatSync(visit.path, { bigint: true });
    visit.mode = Number(stat.mode);
    visit.uid = Number(stat.uid);
    visit.gid = Number(stat.gid);
    visit.size = Number(stat.size);
    visit.mtimeUs = microseconds(stat.mtimeNs);
    visit.ctimeUs = microseconds(stat.ctimeNs);
    visit.links = Number(stat.nlink);
    visit.device = Number(stat.dev);
    if (visit.links > 1) visit.inode = [stat.dev, stat.ino].join();
  } catch (error) {
    visit.error = ioError('Cannot look at the file', error);
  }
}

/**
 * Fills in what `lstat` and the extended attributes say, or the error. With `trustsCtime`, a file
 * that has the ctime of its last clean check is not asked for its attributes.
 */
export async function inspect(
  prefix: ByteString,
  visits: Visit[],
  trustsCtime: boolean,
): Promise<Visit[]> {
  const nowMs = Date.now();
  const addon = loadAddon();
  if (addon && visits.length > 0) {
    await inspectNatively(addon, prefix, visits, trustsCtime);
  } else {
    visits.forEach(inspectPlainly);
    await nextTurn();
  }
  for (const visit of visits) visit.isSettled = isSettledBy(visit.ctimeUs, nowMs);
  return visits;
}

/** Keeps a batch ahead, so that the system calls overlap the caller's work. */
export async function* inspectAll(
  prefix: ByteString,
  batches: Iterable<Visit[]>,
  trustsCtime: boolean,
): AsyncGenerator<Visit[], void> {
  const underWay: Promise<Visit[]>[] = [];
  for (const visits of batches) {
    underWay.push(inspect(prefix, visits, trustsCtime));
    if (underWay.length > BATCHES_AHEAD) yield underWay.shift()!;
  }
  yield* underWay;
}
