// ECDSA over a finished digest, which node:crypto does not offer. For tests only: it leaks timing.
import { createECDH } from 'node:crypto';

const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

const toNumber = (bytes: Buffer) => BigInt(`0x${bytes.toString('hex')}`);

/** By Fermat's little theorem. */
function invert(value: bigint): bigint {
  let result = 1n;
  for (const bit of (ORDER - 2n).toString(2)) {
    result = (result * result * (bit === '1' ? value : 1n)) % ORDER;
  }
  return result;
}

/** X and Y. */
export function publicPoint(privateKey: Buffer): Buffer {
  const pair = createECDH('prime256v1');
  pair.setPrivateKey(privateKey);
  return pair.getPublicKey().subarray(1);
}

/** r and s. */
export function signDigest(privateKey: Buffer, digest: Buffer): Buffer {
  const nonce = createECDH('prime256v1');
  const r = toNumber(nonce.generateKeys().subarray(1, 33)) % ORDER;
  const sum = toNumber(digest) + r * toNumber(privateKey);
  const s = (invert(toNumber(nonce.getPrivateKey())) * sum) % ORDER;
  return Buffer.from([r, s].map((half) => half.toString(16).padStart(64, '0')).join(''), 'hex');
}
