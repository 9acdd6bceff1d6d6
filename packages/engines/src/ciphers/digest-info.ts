import { getAlgorithm } from '#engines';
import { DigestdError } from '#system';

/** Every value here is under 128 bytes, so its length takes one byte. */
function der(tag: number, ...content: ArrayLike<number>[]): number[] {
  const bytes = content.flatMap((part) => Array.from(part));
  return [tag, bytes.length, ...bytes];
}

function base128(arc: number): number[] {
  const digits = [arc & 127];
  for (let rest = arc >>> 7; rest > 0; rest >>>= 7) digits.unshift(128 | (rest & 127));
  return digits;
}

/** What an RSA PKCS#1 v1.5 signature wraps: RFC 8017, section 9.2. */
export function digestInfo(algorithm: string, digest: Uint8Array): Buffer {
  const { name, oid } = getAlgorithm(algorithm);
  // TLS 1.0 signs this pair bare.
  if (name === 'md5-sha1') return Buffer.from(digest);
  // OpenSSL leaves out the identifier of MDC-2.
  if (name === 'mdc2') return Buffer.from(der(0x04, digest));
  if (!oid) {
    throw new DigestdError(
      'ERR_DIGESTD_UNSUPPORTED',
      `${name} has no OID, so an RSA PKCS#1 signature cannot name it`,
    );
  }
  // OpenSSL 3 signs MD4 under this mistaken OID, and verifies no other.
  const arcs = name === 'md4' ? '1.2.840.113549.2.3' : oid;
  const [first, second, ...rest] = arcs.split('.').map(Number);
  const identifier = der(0x06, ...[40 * first! + second!, ...rest].map(base128));
  return Buffer.from(der(0x30, der(0x30, identifier, der(0x05)), der(0x04, digest)));
}
