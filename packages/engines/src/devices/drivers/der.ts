import { createPublicKey, ECDH, type KeyObject } from 'node:crypto';

const INTEGER = 0x02;
const BIT_STRING = 0x03;
const SEQUENCE = 0x30;
/** id-ecPublicKey, RFC 5480. */
const EC_PUBLIC_KEY = Buffer.from('06072a8648ce3d0201', 'hex');

/** For contents under 256 bytes, which is enough for P-521. */
function encode(tag: number, ...parts: Uint8Array[]): Buffer {
  const contents = Buffer.concat(parts);
  const length = contents.length < 0x80 ? [contents.length] : [0x81, contents.length];
  return Buffer.concat([Uint8Array.of(tag, ...length), contents]);
}

/** The first value's contents, and what follows it. */
export function splitDer(der: Buffer): [contents: Buffer, rest: Buffer] {
  const lengthBytes = der[1]! < 0x80 ? 0 : der[1]! - 0x80;
  const start = 2 + lengthBytes;
  const end = start + (lengthBytes > 0 ? der.readUIntBE(2, lengthBytes) : der[1]!);
  return [der.subarray(start, end), der.subarray(end)];
}

function encodeUnsigned(bigEndian: Uint8Array): Buffer {
  const start = bigEndian.findIndex((byte, at) => byte !== 0 || at === bigEndian.length - 1);
  const digits = bigEndian.subarray(start);
  return encode(INTEGER, new Uint8Array(digits[0]! >> 7), digits);
}

/** Devices give r and s side by side. OpenSSL wants a sequence of two integers. */
export function ecdsaSignatureDer(raw: Uint8Array): Buffer {
  const half = raw.length / 2;
  const [r, s] = [raw.subarray(0, half), raw.subarray(half)];
  return encode(SEQUENCE, encodeUnsigned(r), encodeUnsigned(s));
}

/** `curve` is the DER of the curve's OID. `point` is in the form of SEC 1. */
export function ecPublicKey(curve: Uint8Array, point: Uint8Array): KeyObject {
  const algorithm = encode(SEQUENCE, EC_PUBLIC_KEY, curve);
  const key = encode(SEQUENCE, algorithm, encode(BIT_STRING, Uint8Array.of(0), point));
  return createPublicKey({ key, format: 'der', type: 'spki' });
}

/** The uncompressed point of an EC key, or the bytes of an X25519 or X448 key. */
export function barePoint(key: KeyObject): Buffer {
  const [info] = splitDer(key.export({ format: 'der', type: 'spki' }));
  const point = splitDer(splitDer(info)[1])[0].subarray(1);
  const curve = key.asymmetricKeyDetails?.namedCurve;
  return curve ? (ECDH.convertKey(point, curve) as Buffer) : point;
}
