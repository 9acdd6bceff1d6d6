// Judges a file by the checksums that a store has of its object.
import { Input } from '#integrity/archive';
import {
  type BucketSource,
  likelyPartSizes,
  partSizes,
  type StoredDigest,
  storedDigests,
} from '#integrity/bucket';
import { systemText } from '#integrity/names';
import { isFileError } from '#integrity/source';
import { DigestdError } from '#system';
import { digestSplitter } from '../baseline/describe.js';
import { UNKNOWN } from '../baseline/record.js';
import { EndOfStream } from '../source/byte-reader.js';
import { hashStream, pacerFor, type StreamOptions } from '../source/hash-stream.js';
import { CHANGED, type Reading, type Side, type SideFile } from './side.js';

export type Verdict =
  | { readonly status: 'ok' | 'modified'; readonly error?: undefined }
  | { readonly status: 'uncompared' | 'unreadable'; readonly error: string };

/** Whether a stored digest is that of the file, or why there is no telling. */
type Test = (stored: StoredDigest) => Promise<boolean | string>;

class ChangedWhileRead extends Error {}

function describe({ algorithm, parts }: StoredDigest): string {
  return parts ? `${algorithm} in parts` : algorithm;
}

/** The file's digest, or with `sizes` the digest of its parts' digests. */
async function reproduce(
  input: Input,
  algorithm: string,
  sizes: readonly number[] | undefined,
  reading: StreamOptions,
): Promise<string | undefined> {
  const { bytes } = input;
  const hash = async (count?: number) =>
    (await hashStream([algorithm], bytes.pieces(count), reading)).digests[0]!;
  try {
    if (!sizes) return (await hash()).toString('hex');
    const parts = [];
    for (const size of sizes) parts.push(await hash(size));
    if ((await bytes.peek(1)).length > 0) return undefined;
    const { digests } = await hashStream([algorithm], parts, { ...reading, onBytes: undefined });
    return digests[0]!.toString('hex');
  } catch (error) {
    if (error instanceof EndOfStream) return undefined;
    throw error;
  }
}

export class StoredJudge {
  readonly #bucket: BucketSource;
  readonly #facing: Side;
  readonly #reading: Reading & StreamOptions;

  constructor(bucket: BucketSource, facing: Side, reading: Reading) {
    this.#bucket = bucket;
    this.#facing = facing;
    this.#reading = { ...reading, pace: pacerFor(reading) };
  }

  /** `file` is the facing side's, and has an object of its name. */
  async judge(file: SideFile): Promise<Verdict> {
    try {
      const object = this.#bucket.objectAt(file.key);
      const isOtherSize = file.size !== UNKNOWN && file.size !== object.size;
      if (isOtherSize && this.#facing.kind !== 'baseline') return { status: 'modified' };
      const test = await this.#testFor(file);
      let reason: string | undefined;
      for (const stored of await storedDigests(this.#bucket.client, object)) {
        const result = await test(stored);
        if (result === true) return { status: 'ok' };
        if (result === false && !stored.doubt) return { status: 'modified' };
        reason ??= result || stored.doubt;
      }
      return { status: 'uncompared', error: reason ?? 'the store has no checksum of it' };
    } catch (error) {
      if (error instanceof ChangedWhileRead) return { status: 'unreadable', error: CHANGED };
      if (!(error instanceof DigestdError && isFileError(error))) throw error;
      // Only a file of this host fails with a system's code. A store may hide what it holds.
      if (error.systemCode) return { status: 'unreadable', error: systemText(error) };
      return { status: 'uncompared', error: `the store gave no checksum: ${error.message}` };
    }
  }

  async #testFor(file: SideFile): Promise<Test> {
    const { root, bucket, label } = this.#facing;
    if (root !== undefined) return (stored) => this.#testByReading(root, file, stored);
    const { algorithms } = this.#reading;
    const theirs: StoredDigest[] = bucket
      ? await storedDigests(bucket.client, bucket.objectAt(file.key))
      : digestSplitter(algorithms)(file.content).map((digest, at) => ({
          algorithm: algorithms[at]!,
          hex: digest.toString('hex'),
        }));
    return async (stored) => {
      const twins = theirs.filter((each) => describe(each) === describe(stored));
      if (twins.some(({ hex }) => hex === stored.hex)) return true;
      if (!twins[0]) return `the store has ${describe(stored)}, which ${label} lacks`;
      if (stored.parts) return 'the two may have been uploaded in parts of other sizes';
      return twins[0].doubt ?? false;
    };
  }

  async #testByReading(root: string, { key }: SideFile, stored: StoredDigest) {
    const { client } = this.#bucket;
    const object = this.#bucket.objectAt(key);
    const matches = async (sizes?: readonly number[]) => {
      const input = new Input(root + key, this.#reading);
      try {
        const hex = await reproduce(input, stored.algorithm, sizes, this.#reading);
        if (input.hasChanged) throw new ChangedWhileRead();
        return hex === stored.hex;
      } finally {
        await input.close();
      }
    };
    if (!stored.parts) return matches();
    const sizes = await partSizes(client, object, stored.parts);
    if (sizes) return matches(sizes);
    for (const guess of likelyPartSizes(object.size, stored.parts))
      if (await matches(guess)) return true;
    return 'the store does not give the sizes of its parts';
  }
}
