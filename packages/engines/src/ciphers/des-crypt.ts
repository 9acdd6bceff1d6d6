import { Des } from './des.js';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const ENCRYPTIONS = 25;

/** The traditional Unix password hash. `salt` is two characters of its alphabet. */
export function desCrypt(password: Uint8Array, salt: string): string {
  const saltBits = ALPHABET.indexOf(salt[0]!) | (ALPHABET.indexOf(salt[1]!) << 6);
  let saltMask = 0;
  for (let bit = 0; bit < 12; bit++) saltMask |= ((saltBits >> bit) & 1) << (23 - bit);

  const key = Uint8Array.from({ length: 8 }, (_, index) => (password[index] ?? 0) << 1);
  const des = new Des(key, saltMask);
  const block = Buffer.alloc(8);
  for (let count = 0; count < ENCRYPTIONS; count++) des.encrypt(block);
  des.wipe();
  key.fill(0);

  const bits = block.readBigUInt64BE() << 2n;
  let hash = salt;
  for (let shift = 60n; shift >= 0n; shift -= 6n) hash += ALPHABET[Number((bits >> shift) & 63n)];
  return hash;
}
