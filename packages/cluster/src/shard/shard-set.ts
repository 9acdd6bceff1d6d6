import { type HashBatches, isRecent, isUnderSuspicion } from '#integrity/baseline';
import { quoteBytes, quoteName } from '#integrity/names';
import type { FileRequest, FilesOptions } from '#sdk';
import { type ByteString, DigestdError, throwIfAborted, toFilePath } from '#system';
import { DigestTable } from './digest-table.js';
import { shardName, shardOf } from './shard.js';
import { MAX_WITNESSES, nameOfRequest, readShardFile, type ShardFile } from './shard-file.js';
import { inodeOf, isSameStamp, looksLikeCopy, type Stamp, stampOf, statRegular } from './stamp.js';
import { bytesOf, hashTheRest, resultFrom } from './stand-in.js';

const MOST_NAMED = 8;

function refusal(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_SHARD_SET', message);
}

/** What is now at the path of a shard's witness. `gone` includes a file that was replaced. */
type Sign = 'same' | 'copy' | 'gone';

/** A few files may well go between a shard and its merge, above all those that `--quick` reads. */
function isForeign(signs: readonly Sign[]): boolean {
  return !signs.includes('same') && (signs.includes('copy') || signs.length > MAX_WITNESSES / 2);
}

function differenceBetween(one: ShardFile, other: ShardFile): string | undefined {
  if (one.command !== other.command) return 'commands';
  if (one.count !== other.count) return 'counts of shards';
  if (one.label !== other.label) return 'labels';
  // The hosts may have the baseline, like the tree, under different paths.
  const line = ({ args }: ShardFile) => args.filter((arg) => !arg.startsWith('--db=')).join('\0');
  return line(one) === line(other) ? undefined : 'command lines';
}

function checkComplete(files: readonly ShardFile[]): void {
  const first = files[0]!;
  const seen = new Map<number, ShardFile>();
  for (const file of files) {
    const name = quoteName(file.path);
    const difference = differenceBetween(first, file);
    if (difference) {
      const both = `${quoteName(first.path)} and ${name}`;
      throw refusal(`${both} are not of one run: their ${difference} differ`);
    }
    const twin = seen.get(file.index);
    if (twin)
      throw refusal(`Shard ${shardName(file)} is doubled: ${quoteName(twin.path)}, ${name}`);
    seen.set(file.index, file);
    if (!isRecent(file.endedMs)) {
      const when =
        file.endedMs > Date.now()
          ? "ended in the future: check its host's clock"
          : 'is over 7 days old';
      throw refusal(`${name} ${when}. Run that shard again.`);
    }
  }
  const { count } = first;
  const missing = [...Array(count).keys()].filter((index) => !seen.has(index));
  if (missing.length === 0) return;
  const names = missing.slice(0, MOST_NAMED).map((index) => shardName({ index, count }));
  const more = missing.length > MOST_NAMED ? ` and ${missing.length - MOST_NAMED} more` : '';
  throw refusal(`The set is missing shard ${names.join(', ')}${more}`);
}

/** All the shards of one run, as a source of digests. */
export class ShardSet {
  readonly files: ShardFile[] = [];
  /** By shard, the files of which it had no digest that still holds. */
  readonly readAgain = new Map<number, number>();
  readonly #table = new DigestTable();
  readonly #ignoresInodes: boolean;

  constructor(ignoresInodes = false) {
    this.#ignoresInodes = ignoresInodes;
  }

  /** Rejects unless these are whole, recent, of one run, and each of its shards once. */
  async load(paths: readonly Buffer[]): Promise<void> {
    for (const path of paths) {
      this.files.push(await readShardFile(path, (index, row) => this.#table.add(index, row)));
    }
    checkComplete(this.files);
  }

  /** Throws if a shard read another tree than the one at `folder`. */
  checkTree(folder: ByteString): void {
    const signs = this.files.map(({ witnesses }) =>
      witnesses.map(([path, stamp]) =>
        this.#signOf(path.startsWith('/') ? path : `${folder}/${path}`, stamp),
      ),
    );
    const isAllForeign = isForeign(signs.flat());
    const stranger = this.files.find((_, at) =>
      isAllForeign ? signs[at]!.length > 0 : isForeign(signs[at]!),
    );
    if (!stranger) return;
    throw refusal(
      `${quoteName(stranger.path)} is of other files than those at ${quoteBytes(folder)}. Check the mounts of that shard's host and of this one.`,
    );
  }

  /** A digest counts only for the very file that is here now. Any other file is read. */
  readonly hashBatches: HashBatches = (algorithms, batches, options) =>
    this.#hash(algorithms, batches, options);

  close(): void {
    this.#table.close();
  }

  async *#hash<Request extends FileRequest>(
    algorithms: readonly string[],
    batches: AsyncIterable<readonly Request[]>,
    options: FilesOptions,
  ) {
    let bytes = 0;
    for await (const requests of batches) {
      throwIfAborted(options.signal);
      const known = requests.map((request) => this.#recall(request, algorithms, options));
      const results = await hashTheRest(algorithms, requests, known, options);
      for (const [at, { input, error }] of results.entries()) {
        if (known[at] || error || isUnderSuspicion(input)) continue;
        const index = this.#shardOf(input);
        this.readAgain.set(index, (this.readAgain.get(index) ?? 0) + 1);
      }
      bytes += bytesOf(results);
      options.onProgress?.(bytes);
      yield results;
    }
  }

  #recall<Request extends FileRequest>(
    request: Request,
    defaults: readonly string[],
    { regularOnly }: FilesOptions,
  ) {
    // The shard may be older than the run that found the damage.
    if (isUnderSuspicion(request)) return undefined;
    const { algorithms = defaults } = request;
    const row = this.#table.find(this.#shardOf(request), nameOfRequest(request), algorithms.join());
    const stat = row && statRegular(request.path, !regularOnly);
    if (!stat || !this.#matches(stampOf(stat), row[0])) return undefined;
    return resultFrom(request, stat, row[1], algorithms);
  }

  #signOf(path: ByteString, witnessed: Stamp): Sign {
    const stat = statRegular(toFilePath(path), true);
    if (!stat) return 'gone';
    const stamp = stampOf(stat);
    if (inodeOf(stamp) === inodeOf(witnessed) || this.#matches(stamp, witnessed)) return 'same';
    return looksLikeCopy(stamp, witnessed) ? 'copy' : 'gone';
  }

  #shardOf(request: FileRequest): number {
    return shardOf(nameOfRequest(request), this.files[0]!.count);
  }

  #matches(one: string, other: string): boolean {
    return isSameStamp(one, other, this.#ignoresInodes);
  }
}
