import { quoteName } from '#integrity/names';
import { type ByteString, invalidArgument } from '#system';

export const MAX_SHARDS = 65_536;

export interface Shard {
  /** From 0 to `count - 1`. */
  readonly index: number;
  readonly count: number;
}

/** `N/N` is `0/N`, so that a batch system may count from 0 or from 1. */
export function parseShard(text: string): Shard {
  const [, index = Number.NaN, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.map(Number) ?? [];
  if (index <= count && count >= 1 && count <= MAX_SHARDS) return { index: index % count, count };
  throw invalidArgument(
    `A shard is I/N, with N from 1 to ${MAX_SHARDS} and I from 0 to N; not ${quoteName(text)}`,
  );
}

export function shardName({ index, count }: Shard): string {
  return index === 0 ? `0/${count} (or ${count}/${count})` : `${index}/${count}`;
}

/** Part of the format of shard files: 32-bit FNV-1a, then the last mix of MurmurHash3. */
export function shardOf(name: ByteString, count: number): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  // FNV's low bits depend only on the low bits of each byte.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) % count;
}
