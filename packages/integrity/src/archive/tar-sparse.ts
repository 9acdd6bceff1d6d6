// Sparse members, in the four formats of the GNU tar manual: its own, and pax 0.0, 0.1 and 1.0.
import type { ByteString } from '#system';
import type { ByteReader } from '../source/byte-reader.js';
import { BadArchive } from './job.js';

export const BLOCK_BYTES = 512;

const MAX_RUNS = 1_000_000;
const NUMBER_BYTES = 12;
const ZEROS = Buffer.alloc(1 << 20);

export interface SparseMap {
  /** The offset and the length of each run of data, in turn. */
  readonly runs: readonly number[];
  readonly size: number;
  readonly holeBytes: number;
}

export function isAllZeros(bytes: Buffer): boolean {
  return bytes.length === 0 || (bytes[0] === 0 && bytes.subarray(1).equals(bytes.subarray(0, -1)));
}

/** Octal, or base 256 after a marker. */
function numberAt(block: Buffer, at: number): number {
  const field = block.subarray(at, at + NUMBER_BYTES);
  if (field[0] === 0x80) return field.subarray(1).reduce((sum, byte) => sum * 256 + byte, 0);
  return Number.parseInt(field.toString('latin1'), 8);
}

function checkCount(numbers: number): void {
  if (numbers <= 2 * MAX_RUNS) return;
  throw new BadArchive('has a sparse member with over 1,000,000 runs of data', 'TOO_LARGE');
}

/** The header has room for 4 runs, and each block after it for 21. A flag after them says "more". */
async function runsAfterHeader(bytes: ByteReader, header: Buffer): Promise<number[]> {
  const runs = [];
  for (let block = header, start = 386, end = 482; ; [start, end] = [0, 504]) {
    for (let at = start; at < end && block[at] !== 0; at += NUMBER_BYTES)
      runs.push(numberAt(block, at));
    checkCount(runs.length);
    if (block[end] === 0) return runs;
    block = await bytes.take(BLOCK_BYTES);
  }
}

/** Lines in whole blocks: the count of runs, and then their numbers. */
async function runsBeforeData(bytes: ByteReader): Promise<number[]> {
  const numbers: number[] = [];
  let rest = '';
  do {
    const lines = (rest + (await bytes.take(BLOCK_BYTES)).toString('latin1')).split('\n');
    rest = lines.pop()!;
    if (lines.length === 0) return [Number.NaN];
    numbers.push(...lines.map(Number));
    checkCount(2 * (numbers[0]! || 0));
  } while (numbers.length <= 2 * numbers[0]!);
  return numbers.slice(1, 1 + 2 * numbers[0]!);
}

/**
 * Nothing for a member that is not sparse. `header` is given for GNU's own format, and `storedBytes`
 * is the size in the header. It leaves `bytes` at the first run.
 */
export async function readSparseMap(
  bytes: ByteReader,
  header: Buffer | false,
  extended: ReadonlyMap<string, ByteString>,
  storedBytes: number,
): Promise<SparseMap | 'invalid' | undefined> {
  const written = extended.get('GNU.sparse.realsize') ?? extended.get('GNU.sparse.size');
  if (!header && written === undefined) return undefined;
  const size = header ? numberAt(header, 483) : Number(written);
  const start = bytes.offset;
  let runs: number[];
  if (header) runs = await runsAfterHeader(bytes, header);
  else if (extended.get('GNU.sparse.major') === '1') runs = await runsBeforeData(bytes);
  else runs = extended.get('GNU.sparse.map')?.split(',').map(Number) ?? [];
  checkCount(runs.length);
  if (runs.length % 2 !== 0 || ![size, ...runs].every((it) => Number.isSafeInteger(it) && it >= 0))
    return 'invalid';
  let [end, dataBytes] = [0, 0];
  for (let at = 0; at < runs.length; at += 2) {
    if (runs[at]! < end) return 'invalid';
    end = runs[at]! + runs[at + 1]!;
    dataBytes += runs[at + 1]!;
  }
  const mapBytes = header ? 0 : bytes.offset - start;
  if (end > size || mapBytes + dataBytes !== storedBytes) return 'invalid';
  return { runs, size, holeBytes: size - dataBytes };
}

function* zeros(count: number): Generator<Buffer, void> {
  for (let left = count; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
}

export async function* withHoles(bytes: ByteReader, { runs, size }: SparseMap) {
  let end = 0;
  for (let at = 0; at < runs.length; at += 2) {
    yield* zeros(runs[at]! - end);
    yield* bytes.pieces(runs[at + 1]!);
    end = runs[at]! + runs[at + 1]!;
  }
  yield* zeros(size - end);
}
