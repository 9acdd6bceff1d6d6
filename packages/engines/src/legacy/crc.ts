import { nodeZlib } from '#system';
import { type BlockHash, viewOf } from './block-digest.js';

/** The chain is the checksum so far, big-endian, and nothing is left to do at the end. */
function checksum(bytes: number, compress: BlockHash['compress']): BlockHash {
  return { initialChain: new Uint8Array(bytes), compress, padding: () => new Uint8Array(0) };
}

/** For eight bytes at a step: entry `256 * n + byte` is that byte followed by n zeros. */
function makeTables(polynomial: bigint): { low: Int32Array; high: Int32Array } {
  const low = new Int32Array(8 * 256);
  const high = new Int32Array(8 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let crc = BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? polynomial : 0n);
    low[byte] = Number(crc & 0xffffffffn);
    high[byte] = Number(crc >> 32n);
  }
  for (let entry = 256; entry < low.length; entry++) {
    const before = low[entry - 256]!;
    low[entry] = ((before >>> 8) | (high[entry - 256]! << 24)) ^ low[before & 0xff]!;
    high[entry] = (high[entry - 256]! >>> 8) ^ high[before & 0xff]!;
  }
  return { low, high };
}

function lookUp(table: Int32Array, first: number, second: number): number {
  return (
    table[7 * 256 + (first & 0xff)]! ^
    table[6 * 256 + ((first >>> 8) & 0xff)]! ^
    table[5 * 256 + ((first >>> 16) & 0xff)]! ^
    table[4 * 256 + (first >>> 24)]! ^
    table[3 * 256 + (second & 0xff)]! ^
    table[2 * 256 + ((second >>> 8) & 0xff)]! ^
    table[256 + ((second >>> 16) & 0xff)]! ^
    table[second >>> 24]!
  );
}

/** A CRC of 4 or 8 bytes that takes the low bit first, and starts and ends with all bits flipped. */
function reflectedCrc(bytes: 4 | 8, polynomial: bigint): BlockHash {
  let tables: ReturnType<typeof makeTables> | undefined;
  const isWide = bytes === 8;
  return checksum(bytes, (chainBytes, data) => {
    tables ??= makeTables(polynomial);
    const chain = viewOf(chainBytes);
    const input = viewOf(data);
    let low = ~chain.getInt32(bytes - 4);
    let high = isWide ? ~chain.getInt32(0) : 0;
    let offset = 0;
    for (; offset + 8 <= data.length; offset += 8) {
      const first = low ^ input.getInt32(offset, true);
      const second = high ^ input.getInt32(offset + 4, true);
      low = lookUp(tables.low, first, second);
      if (isWide) high = lookUp(tables.high, first, second);
    }
    for (; offset < data.length; offset++) {
      const entry = (low ^ data[offset]!) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ tables.low[entry]!;
      high = (high >>> 8) ^ tables.high[entry]!;
    }
    if (isWide) chain.setInt32(0, ~high);
    chain.setInt32(bytes - 4, ~low);
  });
}

// zlib takes a 32-bit length.
const MAX_ZLIB_BYTES = 1 << 30;

export const crc32 = checksum(4, (chainBytes, data) => {
  const zlib = nodeZlib();
  const chain = viewOf(chainBytes);
  for (let offset = 0; offset < data.length; offset += MAX_ZLIB_BYTES) {
    const part = data.subarray(offset, offset + MAX_ZLIB_BYTES);
    chain.setUint32(0, zlib.crc32(part, chain.getUint32(0)));
  }
});
export const crc32c = reflectedCrc(4, 0x82f63b78n);
export const crc64nvme = reflectedCrc(8, 0x9a6c9329ac4bc9b5n);
export const nullDigest = checksum(0, () => {});
