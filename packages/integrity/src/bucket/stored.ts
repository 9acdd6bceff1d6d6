// What a store knows of an object's content: its checksums, and its ETag.
import { findAlgorithm } from '#sdk';
import type { BucketClient, ListedObject } from './client.js';

export interface StoredDigest {
  readonly algorithm: string;
  readonly hex: string;
  /** If present, it is the digest of the joined digests of so many parts. */
  readonly parts?: number | undefined;
  /** Why other content need not be damage. Without it, the digest is sure to be what it seems. */
  readonly doubt?: string | undefined;
}

/** The strongest first. Each is `Checksum` and this name in an answer. */
const CHECKSUMS = {
  SHA512: 'sha512',
  SHA256: 'sha256',
  SHA1: 'sha1',
  MD5: 'md5',
  XXHASH128: 'xxh128',
  XXHASH3: 'xxh3',
  XXHASH64: 'xxh64',
  CRC64NVME: 'crc64nvme',
  CRC32C: 'crc32c',
  CRC32: 'crc32',
} as const;

const MAX_PARTS = 10_000;
/** Those of the AWS command line, rclone and the SDKs, the MinIO client, and s3cmd. */
const USUAL_PART_BYTES = [8, 5, 16, 15].map((mebibytes) => mebibytes * 2 ** 20);

/** Nothing unless it has the form of an MD5. Gateways give zeros for a file that they never hashed. */
export function digestOfEtag(etag = ''): StoredDigest | undefined {
  const [, hex, parts] = /^"?(?!0{32})([\da-f]{32})(?:-([1-9]\d*))?"?$/i.exec(etag) ?? [];
  if (!hex) return undefined;
  return { algorithm: 'md5', hex: hex.toLowerCase(), parts: parts ? Number(parts) : undefined };
}

/** Those of the whole object come first, since they need no part sizes. Then the sure, and the strong. */
export async function storedDigests(
  client: BucketClient,
  object: ListedObject,
): Promise<StoredDigest[]> {
  const head = await client.head(object);
  const etag = digestOfEtag(head.ETag);
  const etagParts = /-(\d+)"?$/.exec(head.ETag ?? '')?.[1];
  const digests: StoredDigest[] = [];
  for (const [name, algorithm] of Object.entries(CHECKSUMS)) {
    const [base64 = '', suffix] =
      head[`Checksum${name as keyof typeof CHECKSUMS}`]?.split('-') ?? [];
    const bytes = Buffer.from(base64, 'base64');
    if (bytes.length !== findAlgorithm(algorithm)?.digestBytes) continue;
    const parts = suffix ?? (head.ChecksumType === 'COMPOSITE' ? etagParts : undefined);
    const isSure =
      parts || head.ChecksumType === 'FULL_OBJECT' || !(etagParts || head.ChecksumType);
    digests.push({
      algorithm,
      hex: bytes.toString('hex'),
      parts: parts ? Number(parts) : undefined,
      doubt: isSure ? undefined : 'the store does not say whether its checksum is of parts',
    });
  }
  const isOpaque =
    head.ServerSideEncryption?.startsWith('aws:kms') ||
    head.SSECustomerAlgorithm ||
    client.bucket.endsWith('--x-s3');
  const doubt = 'its ETag is no MD5, as under SSE-KMS or SSE-C, or in a directory bucket';
  if (etag) digests.push(isOpaque ? { ...etag, doubt } : etag);
  const order: string[] = Object.values(CHECKSUMS);
  const rank = ({ algorithm, parts, doubt }: StoredDigest) =>
    ((parts ? 2 : 0) + (doubt ? 1 : 0)) * order.length + order.indexOf(algorithm);
  return digests.sort((one, other) => rank(one) - rank(other));
}

/** The store's word on the size of each part, if it has one that adds up. */
export async function partSizes(
  client: BucketClient,
  object: ListedObject,
  parts: number,
): Promise<number[] | undefined> {
  if (parts === 1) return [object.size];
  if (!(parts <= MAX_PARTS)) return undefined;
  const sizes = [];
  let total = 0;
  for (let part = 1; part <= parts; part++) {
    const { ContentLength = 0, PartsCount } = await client.head(object, part);
    total += ContentLength;
    if (PartsCount !== parts || total > object.size) return undefined;
    sizes.push(ContentLength);
  }
  return total === object.size ? sizes : undefined;
}

/** Sizes that common uploaders would have chosen. Only a match tells anything. */
export function likelyPartSizes(size: number, parts: number): number[][] {
  return USUAL_PART_BYTES.filter((bytes) => Math.ceil(size / bytes) === parts).map((bytes) =>
    Array.from({ length: parts }, (_, at) => Math.min(bytes, size - at * bytes)),
  );
}
