import { digestOfEtag, OBJECTS_AT_ONCE } from '#integrity/bucket';
import { quoteBytes } from '#integrity/names';
import { allowOnly, hashingOptionsOf, TREE_OPTIONS } from '#integrity/options';
import { isPartialFile } from '#integrity/output';
import { isBucketUrl, whyCacheIsUsed } from '#integrity/source';
import { pathFilter } from '#integrity/walk';
import { getAlgorithm } from '#sdk';
import {
  type ByteString,
  DigestdError,
  folderOf,
  invalidArgument,
  throwIfAborted,
  toBuffer,
  toByteString,
  toPath,
} from '#system';
import { isLinkMode } from '../baseline/record.js';
import { isOwnName } from '../baseline/scan/walk-with-records.js';
import { mapInOrder } from '../source/in-order.js';
import { openSide } from './open-side.js';
import { type Pair, pairsOf } from './pairs.js';
import type { Reading, Side, SideFile } from './side.js';
import { StoredJudge } from './stored.js';
import { Tally } from './tally.js';
import { COMPARE_STATUSES, type CompareOptions, type CompareSummary } from './types.js';

export * from './types.js';

type Sides = readonly [reference: Side, other: Side];

/** An archive is read only once, so it gets those that stores most often have. */
const LIKELY_STORED = ['md5', 'sha256', 'crc32', 'crc64nvme'];

function nameOf(given: string | Buffer | URL): ByteString {
  const name = toByteString(given instanceof URL ? given.href : given);
  return isBucketUrl(name) ? name : toPath(given);
}

function isBare({ kind }: Side): boolean {
  return kind === 'list' || kind === 'bucket';
}

/** Whether its names may start with the folder that it was made from. */
function hasOwnNames(side: Side): boolean {
  return isBare(side) || side.kind === 'archive';
}

function chooseAlgorithms(sides: Sides, options: CompareOptions): string[] {
  const specs = options.algorithms?.map((name) => getAlgorithm(name));
  const offers = [specs?.map(({ name }) => name), ...sides.map((side) => side.algorithms)];
  const [first, ...others] = offers.filter((names) => names !== undefined);
  if (options.stored && sides.some(({ root }) => root !== undefined)) return ['md5'];
  if (!first && !options.stored) return ['sha256'];
  if (!first) return sides.every(({ bucket }) => bucket) ? ['md5'] : LIKELY_STORED;
  const common = [...new Set(first)].filter(
    (name) => getAlgorithm(name).digestBytes > 0 && others.every((names) => names.includes(name)),
  );
  if (common.length > 0) return common;
  const owners = ['the choice was', ...sides.map(({ label }) => `${label} has`)];
  const facts = offers.flatMap((names, at) => (names ? `${owners[at]} ${names.join(', ')}` : []));
  const message = `The two sides have no algorithm in common: ${facts.join('; ')}`;
  throw new DigestdError('ERR_DIGESTD_NO_COMMON_ALGORITHM', message);
}

function refuseUnfit(sides: Sides, options: CompareOptions): void {
  const { algorithms, stored, metadata, stripPrefix } = options;
  const [one, other] = sides;
  if (one.identity !== undefined && one.identity === other.identity)
    throw invalidArgument(`${one.label} and ${other.label} are one and the same`);
  if (stripPrefix && !sides.some(hasOwnNames))
    throw invalidArgument(
      'Only a list, an archive or a bucket has a prefix to strip. Name the subfolder',
    );
  if (stored && !one.bucket && !other.bucket)
    throw invalidArgument('Only a bucket has stored checksums, and neither side is one');
  if (stored && algorithms && sides.some(({ root }) => root !== undefined))
    throw invalidArgument(
      "The store's checksums decide how a folder is hashed. Choose no algorithm",
    );
  const bare = metadata && sides.find(isBare);
  if (bare)
    throw invalidArgument(`${bare.label} is a ${bare.kind}, which has no metadata to compare`);
}

class Comparison {
  readonly #sides: Sides;
  readonly #options: CompareOptions;
  readonly #reading: Reading;
  readonly #tally: Tally;
  readonly #skipped = { link: 0, special: 0 };
  /** For each side, the first folder of all its names, or nothing once two differ. */
  readonly #tops: (ByteString | undefined)[] = [];
  #bytesRead = 0;

  /** `names` are left out of a folder that has them, as a list in its own tree. */
  constructor(sides: Sides, names: readonly ByteString[], options: CompareOptions) {
    this.#sides = sides;
    this.#options = options;
    const { include, exclude = [], omit = [], skipLinks } = options;
    const { scope } = sides[0];
    const catalog = options.stored ? (sides[1].bucket ?? sides[0].bucket)!.catalog : undefined;
    const files = names.filter(
      (name, at) => name !== '-' && !sides[at]!.root && !sides[at]!.bucket,
    );
    this.#reading = {
      ...hashingOptionsOf(options),
      include,
      // So that a walk does not enter what a baseline leaves out.
      exclude: [...(scope?.exclude ?? []), ...exclude],
      oneFileSystem: options.oneFileSystem || scope?.oneFileSystem,
      omit: [...omit, ...files.map(toBuffer)],
      algorithms: chooseAlgorithms(sides, options),
      links: skipLinks ? 'skipped' : sides.some(isBare) ? 'followed' : 'compared',
      metadata: Boolean(options.metadata),
      // Unless its object's ETag may be its MD5, a file is read once the store has said how.
      defers:
        catalog &&
        ((key) => {
          const object = catalog.get(key);
          const etag = digestOfEtag(object?.version);
          return object !== undefined && (!etag || etag.parts !== undefined);
        }),
      onBytes: (bytes) => {
        this.#bytesRead += bytes;
        options.onProgress?.({ files: this.#tally.files, bytes: this.#bytesRead });
      },
      onSkip: (what) => this.#skipped[what]++,
    };
    this.#tally = new Tally(sides, this.#reading);
  }

  async run() {
    const { stored = false, onFinding, signal } = this.#options;
    const tally = this.#tally;
    const pairs = pairsOf([this.#filesOf(0), this.#filesOf(1)], (at) => {
      const message = `${this.#sides[at]!.label} has no files to compare`;
      throw new DigestdError('ERR_DIGESTD_EMPTY', message);
    });
    try {
      if (stored) await this.#judgeByStore(pairs);
      else for await (const batch of pairs) for (const pair of batch) tally.add(pair);
      throwIfAborted(signal);
      const counts = tally.conclude();
      const passed = COMPARE_STATUSES.every((status) => counts[status] === 0);
      if (passed && counts.ok === 0)
        throw new DigestdError('ERR_DIGESTD_EMPTY', 'The two sides have no files to compare');
      if (onFinding) for (const finding of tally.findings(!stored)) onFinding(finding);
      const { algorithms, metadata } = this.#reading;
      return {
        passed,
        algorithms: stored ? [] : algorithms,
        ...{ metadata, stored, counts },
        bytesRead: this.#bytesRead,
        notes: this.#notes(counts.ok === 0 && counts.moved > 0),
      };
    } finally {
      tally.close();
    }
  }

  async *#filesOf(at: number): AsyncGenerator<SideFile[], void> {
    const { links, onSkip, signal } = this.#reading;
    // A baseline that is the reference says which files matter.
    const filter = pathFilter(this.#sides[0].scope ?? {});
    const isKept = ({ key, mode }: SideFile) => {
      if (isOwnName(key) || isPartialFile(key)) return false;
      if (links !== 'skipped' || !isLinkMode(mode)) return filter.keepsPath(key);
      onSkip('link');
      return false;
    };
    for await (const all of this.#sides[at]!.files(this.#reading)) {
      throwIfAborted(signal);
      const files = all.filter(isKept);
      if (files.length === 0) continue;
      const { key } = files[0]!;
      this.#tops[at] ??= folderOf(key);
      while (!files.at(-1)!.key.startsWith(this.#tops[at]))
        this.#tops[at] = this.#tops[at].replace(/[^/]*\/$/, '');
      yield files;
    }
  }

  async #judgeByStore(pairs: AsyncIterable<Pair[]>): Promise<void> {
    const facing = this.#sides[1].bucket ? 0 : 1;
    const { bucket } = this.#sides[1 - facing]!;
    const judge = new StoredJudge(bucket!, this.#sides[facing], this.#reading);
    const hasMd5s = String(this.#reading.algorithms) === 'md5';
    const judged = mapInOrder(pairs, OBJECTS_AT_ONCE, async (pair) => {
      const [expected, actual] = pair;
      const isOpen =
        pair.every((file) => file && !file.error && !isLinkMode(file.mode)) &&
        !(hasMd5s && this.#tally.isEqual(expected!, actual!));
      return { pair, verdict: isOpen ? await judge.judge(pair[facing]!) : undefined };
    });
    for await (const run of judged)
      for (const { pair, verdict } of run) this.#tally.add(pair, verdict);
  }

  #notes(hasAllMoved: boolean): string[] {
    const { link, special } = this.#skipped;
    const notes = this.#sides.flatMap((side) => side.notes);
    const lack = this.#options.bypassCache && whyCacheIsUsed();
    if (lack) notes.push(`Files may have come from the page cache: ${lack}`);
    if (link > 0 && !this.#options.skipLinks)
      notes.push(`Symbolic links that were not compared: ${link}`);
    if (special > 0) notes.push(`Pipes, sockets and devices that were not compared: ${special}`);
    for (const [at, side] of this.#sides.entries()) {
      const top = this.#tops[at];
      if (hasAllMoved && top && hasOwnNames(side))
        notes.push(
          `Every name in ${side.label} starts with ${quoteBytes(top)}. --strip-prefix takes a start off`,
        );
    }
    return notes;
  }
}

/**
 * Compares two of: a folder, a checksum list, a baseline, a bag, a tar or a ZIP file, and
 * `s3://bucket/prefix`. `-` is standard input. Findings go to `onFinding`; they do not make it reject.
 */
export async function compareTrees(
  reference: string | Buffer | URL,
  other: string | Buffer | URL,
  options: CompareOptions = {},
): Promise<CompareSummary> {
  allowOnly(options, [
    ...TREE_OPTIONS,
    ...(['algorithms', 'metadata', 'stored', 'skipLinks', 'stripPrefix'] as const),
    ...(['encoding', 'maxSparseBytes', 's3', 'onFinding'] as const),
  ]);
  if (!((options.maxSparseBytes ?? 0) >= 0))
    throw invalidArgument('maxSparseBytes must be a number from 0 up');
  if (!((options.maxBytesPerSecond ?? 1) > 0))
    throw invalidArgument('maxBytesPerSecond must be more than 0');
  const startedMs = Date.now();
  const names = [nameOf(reference), nameOf(other)] as const;
  if (names[0] === names[1])
    throw invalidArgument(`${quoteBytes(names[0])} is named twice. Name two sides`);
  const opened: Side[] = [];
  try {
    for (const [at, name] of names.entries())
      opened.push(await openSide(name, names[1 - at]!, options));
    const sides = opened as [Side, Side];
    refuseUnfit(sides, options);
    const { passed, ...figures } = await new Comparison(sides, names, options).run();
    return {
      command: 'compare',
      passed,
      started: new Date(startedMs).toISOString(),
      durationMs: Date.now() - startedMs,
      reference: { name: String(reference), kind: sides[0].kind },
      other: { name: String(other), kind: sides[1].kind },
      ...figures,
    };
  } finally {
    for (const side of opened) await side.close();
  }
}
