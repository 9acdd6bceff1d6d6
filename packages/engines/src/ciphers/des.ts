// FIPS 46-3. Its tables count bits from 1, starting at the most significant.

/** Each box is four rows of sixteen hex digits. */
const S_BOXES = [
  'e4d12fb83a6c5907 0f74e2d1a6cb9538 41e8d62bfc973a50 fc8249175b3ea06d',
  'f18e6b34972dc05a 3d47f28ec01a69b5 0e7ba4d158c6932f d8a13f42b67c05e9',
  'a09e63f51dc7b428 d709346a285ecbf1 d6498f30b12c5ae7 1ad069874fe3b52c',
  '7de3069a1285bc4f d8b56f03472c1ae9 a690cb7df13e5284 3f06a1d8945bc72e',
  '2c417ab6853fd0e9 eb2c47d150fa3986 421bad78f9c5630e b8c71e2d6f09a453',
  'c1af92680d34e75b af427c9561de0b38 9ef528c3704a1db6 432c95fabe17608d',
  '4b2ef08d3c975a61 d0b7491ae35c2f86 14bdc37eaf680592 6bd814a7950fe23c',
  'd2846fb1a93e50c7 1fd8a374c56b0e92 7b419ce206adf358 21e74a8dfc90356b',
];
const P = [
  16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10, 2, 8, 24, 14, 32, 27, 3, 9, 19, 13,
  30, 6, 22, 11, 4, 25,
];
const PC1 = [
  57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18, 10, 2, 59, 51, 43, 35, 27, 19, 11, 3, 60,
  52, 44, 36, 63, 55, 47, 39, 31, 23, 15, 7, 62, 54, 46, 38, 30, 22, 14, 6, 61, 53, 45, 37, 29, 21,
  13, 5, 28, 20, 12, 4,
];
const PC2 = [
  14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4, 26, 8, 16, 7, 27, 20, 13, 2, 41, 52,
  31, 37, 47, 55, 30, 40, 51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
];
const KEY_ROTATIONS = [1, 1, 2, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2, 2, 1];
const ROUNDS = 16;

/** For each S-box and 6-bit input, its output after the permutation P. */
const substitution = new Int32Array(8 * 64);
/** For each 7-bit piece of the key halves, the bits that PC-2 takes from it. */
const keySelection = new Int32Array(8 * 128);
let tablesFilled = false;

function select(positions: readonly number[], isSet: (position: number) => number): number {
  return positions.reduce((bits, position) => (bits << 1) | isSet(position - 1), 0);
}

function fillTables(): void {
  for (let box = 0; box < 8; box++) {
    const rows = S_BOXES[box]!.split(' ');
    for (let input = 0; input < 64; input++) {
      const digit = rows[((input >> 4) & 2) | (input & 1)]![(input >> 1) & 15]!;
      const word = Number.parseInt(digit, 16) << (28 - 4 * box);
      substitution[64 * box + input] = select(P, (bit) => (word >>> (31 - bit)) & 1);
    }
  }
  for (let piece = 0; piece < 8; piece++) {
    const half = piece < 4 ? PC2.slice(0, 24) : PC2.slice(24);
    for (let value = 0; value < 128; value++) {
      keySelection[128 * piece + value] = select(half, (bit) =>
        Math.floor(bit / 7) === piece ? (value >> (6 - (bit % 7))) & 1 : 0,
      );
    }
  }
  tablesFilled = true;
}

function roundKeyHalf(half: number, table: number): number {
  return (
    keySelection[table + (half >>> 21)]! |
    keySelection[table + 128 + ((half >>> 14) & 127)]! |
    keySelection[table + 256 + ((half >>> 7) & 127)]! |
    keySelection[table + 384 + (half & 127)]!
  );
}

/** Half of the expansion E: four overlapping 6-bit groups from the top 18 bits of `word`. */
function expand(word: number): number {
  return (
    ((word >>> 8) & 0xfc0000) |
    ((word >>> 10) & 0x3f000) |
    ((word >>> 12) & 0xfc0) |
    ((word >>> 14) & 0x3f)
  );
}

function substitute(groups: number, table: number): number {
  return (
    substitution[table + (groups >>> 18)]! |
    substitution[table + 64 + ((groups >>> 12) & 63)]! |
    substitution[table + 128 + ((groups >>> 6) & 63)]! |
    substitution[table + 192 + (groups & 63)]!
  );
}

/** The initial permutation, as five exchanges of masked bits. Run backwards, they undo it. */
const EXCHANGES = [
  { from: 0, shift: 4, mask: 0x0f0f0f0f },
  { from: 0, shift: 16, mask: 0x0000ffff },
  { from: 1, shift: 2, mask: 0x33333333 },
  { from: 1, shift: 8, mask: 0x00ff00ff },
  { from: 0, shift: 1, mask: 0x55555555 },
];
const halves = new Int32Array(2);

function exchange(step: number): void {
  const { from, shift, mask } = EXCHANGES[step]!;
  const moved = ((halves[from]! >>> shift) ^ halves[1 - from]!) & mask;
  halves[1 - from]! ^= moved;
  halves[from]! ^= moved << shift;
}

/** DES on one 8-byte block, in place. Parity bits are ignored. */
export class Des {
  readonly blockBytes = 8;
  readonly #roundKeys = new Int32Array(2 * ROUNDS);
  readonly #saltMask: number;

  /** `saltMask` is for crypt(3): the bits to swap between the halves of the expansion. */
  constructor(key: Uint8Array, saltMask = 0) {
    if (!tablesFilled) fillTables();
    this.#saltMask = saltMask;
    this.setKey(key);
  }

  setKey(key: Uint8Array): void {
    let c = 0;
    let d = 0;
    for (let i = 0; i < 28; i++) {
      const cBit = PC1[i]! - 1;
      const dBit = PC1[28 + i]! - 1;
      c = (c << 1) | ((key[cBit >> 3]! >> (~cBit & 7)) & 1);
      d = (d << 1) | ((key[dBit >> 3]! >> (~dBit & 7)) & 1);
    }
    for (let round = 0; round < ROUNDS; round++) {
      const by = KEY_ROTATIONS[round]!;
      c = ((c << by) | (c >>> (28 - by))) & 0xfffffff;
      d = ((d << by) | (d >>> (28 - by))) & 0xfffffff;
      this.#roundKeys[2 * round] = roundKeyHalf(c, 0);
      this.#roundKeys[2 * round + 1] = roundKeyHalf(d, 512);
    }
  }

  encrypt(block: Uint8Array, offset = 0): void {
    this.#run(block, offset, 0, 2);
  }

  decrypt(block: Uint8Array, offset = 0): void {
    this.#run(block, offset, 2 * ROUNDS - 2, -2);
  }

  wipe(): void {
    this.#roundKeys.fill(0);
  }

  #run(block: Uint8Array, offset: number, firstKey: number, keyStep: number): void {
    for (let i = 0; i < 8; i++) halves[i >> 2] = (halves[i >> 2]! << 8) | block[offset + i]!;
    for (let step = 0; step < 5; step++) exchange(step);
    let left = halves[0]!;
    let right = halves[1]!;
    for (let round = 0, key = firstKey; round < ROUNDS; round++, key += keyStep) {
      const high = expand((right >>> 1) | (right << 31));
      const low = expand((right << 15) | (right >>> 17));
      const swapped = (high ^ low) & this.#saltMask;
      const mixed =
        left ^
        substitute(high ^ swapped ^ this.#roundKeys[key]!, 0) ^
        substitute(low ^ swapped ^ this.#roundKeys[key + 1]!, 256);
      left = right;
      right = mixed;
    }
    halves[0] = right;
    halves[1] = left;
    for (let step = 4; step >= 0; step--) exchange(step);
    for (let i = 0; i < 8; i++) block[offset + i] = halves[i >> 2]! >>> (24 - 8 * (i & 3));
  }
}

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const ENCRYPTIONS = 25;

/** Six bits to a character, the lowest first. */
function decodeNumber(text: string): number {
  return [...text].reduceRight((number, letter) => (number << 6) | ALPHABET.indexOf(letter), 0);
}

/** The extended form takes a password of any length: the key encrypts itself between its parts. */
function foldPassword(password: Uint8Array): Uint8Array {
  const key = new Uint8Array(8);
  for (const [index, byte] of password.entries()) {
    if (index > 0 && index % 8 === 0) {
      const des = new Des(key);
      des.encrypt(key);
      des.wipe();
    }
    key[index % 8]! ^= byte << 1;
  }
  return key;
}

/** The Unix password hash. `setting` is a salt of two characters, or BSDi's `_`, count and salt. */
export function desCrypt(password: Uint8Array, setting: string): string {
  const isExtended = setting.startsWith('_');
  // As in libxcrypt, a count of 0 means 1.
  const encryptions = isExtended ? decodeNumber(setting.slice(1, 5)) || 1 : ENCRYPTIONS;
  const saltBits = decodeNumber(setting.slice(isExtended ? 5 : 0));
  let saltMask = 0;
  for (let bit = 0; bit < 24; bit++) saltMask |= ((saltBits >> bit) & 1) << (23 - bit);

  const key = foldPassword(isExtended ? password : password.subarray(0, 8));
  const des = new Des(key, saltMask);
  const block = Buffer.alloc(8);
  for (let count = 0; count < encryptions; count++) des.encrypt(block);
  des.wipe();
  key.fill(0);

  const bits = block.readBigUInt64BE() << 2n;
  let hash = setting;
  for (let shift = 60n; shift >= 0n; shift -= 6n) hash += ALPHABET[Number((bits >> shift) & 63n)];
  return hash;
}
