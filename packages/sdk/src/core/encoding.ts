// Digests as text.
import type { DigestMethod } from '#engines';
import { invalidArgument, type ResultBuffer } from '#system';
import { asBuffer } from './bytes.js';

/** `sri` is Subresource Integrity's form: `sha384-` and base64. */
export type DigestEncoding = 'hex' | 'base64' | 'base64url' | 'latin1' | 'binary' | 'sri';

/** Options that ask for text, or the encoding alone. */
export type WithEncoding<Options> =
  DigestEncoding | (Options & { readonly encoding: DigestEncoding });

export type WithoutEncoding<Options> = 'buffer' | (Options & { readonly encoding?: 'buffer' });

export type Encoding = DigestEncoding | 'buffer' | undefined;

const ENCODINGS = ['hex', 'base64', 'base64url', 'sri', 'latin1', 'binary', 'buffer'];
// A browser passes over any other, and so checks nothing. Older npm lockfiles have SHA-1.
const SRI_ALGORITHMS = ['sha256', 'sha384', 'sha512', 'sha1'];

export function asOptions<Options>(given: Options | NonNullable<Encoding>) {
  return (typeof given === 'string' ? { encoding: given } : given) as Options & {
    readonly encoding?: Encoding;
  };
}

export function checkEncoding(encoding: Encoding, { spec }: Pick<DigestMethod, 'spec'>): void {
  if (encoding === undefined) return;
  if (!ENCODINGS.includes(encoding)) {
    throw invalidArgument(`The encoding is one of ${ENCODINGS.join(', ')}, not "${encoding}"`);
  }
  if (encoding === 'sri' && !SRI_ALGORITHMS.includes(spec.name)) {
    throw invalidArgument(`The encoding sri is for ${SRI_ALGORITHMS.join(', ')}, not ${spec.name}`);
  }
}

const SCRATCH_BYTES = 64;
let scratch: Buffer | undefined;

function textOf(digest: Uint8Array, encoding: BufferEncoding): string {
  if (digest.length > SCRATCH_BYTES) return asBuffer(digest).toString(encoding);
  // Node would first move a small Buffer off V8's heap, which costs more than a short digest.
  scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  scratch.set(digest);
  return scratch.toString(encoding, 0, digest.length);
}

export function encodeDigest(
  digest: Uint8Array,
  encoding: Encoding,
  { spec }: Pick<DigestMethod, 'spec'>,
): ResultBuffer | string {
  if (encoding === undefined || encoding === 'buffer') return asBuffer(digest);
  return encoding === 'sri' ? `${spec.name}-${textOf(digest, 'base64')}` : textOf(digest, encoding);
}

/** Refuses a wrong encoding before any input is spent. */
export function encoderOf(methods: readonly DigestMethod[], encoding: Encoding) {
  for (const method of methods) checkEncoding(encoding, method);
  return (digests: readonly Uint8Array[]) =>
    digests.map((digest, index) => encodeDigest(digest, encoding, methods[index]!));
}
