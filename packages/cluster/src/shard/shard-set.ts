import { isRecent, isUnderSuspicion, openScratch } from '#integrity/baseline';
import { quoteBytes, quoteName } from '#integrity/names';
import { type FileSource, foldersWith } from '#integrity/source';
import type { OpenBatch, ScanFile } from '#sdk';
import { type ByteString, DigestdError, isAbsolutePath } from '#system';
import { followsLink, type PinnedFolder, withPinnedFolder } from '#system/files';
import { shardName, shardOf } from './shard.js';
import { MAX_WITNESSES, nameInShard, readShardFile, type ShardFile } from './shard-file.js';
import {
  inodeOf,
  isSameStamp,
  looksLikeCopy,
  type Stamp,
  stampOf,
  statRegular,
  unpackDigests,
} from './stamp.js';

// On disk. Each shard's digests come in about the order of their names.
const SCHEMA = `
CREATE TABLE digests (
  shard INTEGER, name TEXT, algorithms TEXT, stamp TEXT, digests TEXT,
  PRIMARY KEY (shard, name, algorithms)
) WITHOUT ROWID`;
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
  /** A digest counts only for the very file that is here now. Any other file is read. */
  readonly source: FileSource = foldersWith((algorithms) => ({
    start: (batch) => this.#start(batch, algorithms),
  }));
  readonly #database = openScratch(SCHEMA);
  readonly #add = this.#database.prepare('INSERT OR REPLACE INTO digests VALUES (?, ?, ?, ?, ?)');
  readonly #find = this.#database
    .prepare<[number, ByteString, string], [Stamp, string]>(
      'SELECT stamp, digests FROM digests WHERE shard = ? AND name = ? AND algorithms = ?',
    )
    .raw();
  readonly #ignoresInodes: boolean;

  constructor(ignoresInodes = false) {
    this.#ignoresInodes = ignoresInodes;
  }

  /** Rejects unless these are whole, recent, of one run, and each of its shards once. */
  async load(paths: readonly Buffer[]): Promise<void> {
    for (const path of paths) {
      this.files.push(await readShardFile(path, (index, row) => this.#add.run(index, ...row)));
    }
    checkComplete(this.files);
  }

  /** Throws if a shard read another tree than the one at `folder`. */
  checkTree(folder: ByteString): void {
    const signs = this.files.map(({ witnesses }) =>
      witnesses.map(([path, stamp]) =>
        this.#signOf(isAbsolutePath(path) ? path : `${folder}/${path}`, stamp),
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

  close(): void {
    this.#database.close();
  }

  #start({ items, table, rows, adopt, hashHere }: OpenBatch, algorithms: readonly string[]): void {
    const rest = withPinnedFolder((folder) =>
      rows.filter((row) => {
        const known = this.#recall(items[row]!, algorithms, folder);
        if (known) adopt(row, known);
        return !known;
      }),
    );
    // Asked now: by the time that a file has been read, its scan may have judged it.
    const unsuspected = rest.filter((row) => !isUnderSuspicion(items[row]!));
    void hashHere(rest).then(() => {
      for (const row of unsuspected.filter((row) => table.failure(row) === undefined)) {
        const index = this.#shardOf(items[row]!);
        this.readAgain.set(index, (this.readAgain.get(index) ?? 0) + 1);
      }
    });
  }

  #recall(file: ScanFile, defaults: readonly string[], folder: PinnedFolder) {
    // The shard may be older than the run that found the damage.
    if (isUnderSuspicion(file)) return undefined;
    const { algorithms = defaults } = file;
    const row = this.#find.get(this.#shardOf(file), nameInShard(file), algorithms.join());
    const stat = row && statRegular(folder, file, followsLink(file.opening));
    if (!stat || !this.#matches(stampOf(stat), row[0])) return undefined;
    return unpackDigests(row[1], algorithms, stat);
  }

  #signOf(path: ByteString, witnessed: Stamp): Sign {
    const stat = withPinnedFolder((folder) => statRegular(folder, { root: '', key: path }, true));
    if (!stat) return 'gone';
    const stamp = stampOf(stat);
    if (inodeOf(stamp) === inodeOf(witnessed) || this.#matches(stamp, witnessed)) return 'same';
    return looksLikeCopy(stamp, witnessed) ? 'copy' : 'gone';
  }

  #shardOf(file: ScanFile): number {
    return shardOf(nameInShard(file), this.files[0]!.count);
  }

  #matches(one: string, other: string): boolean {
    return isSameStamp(one, other, this.#ignoresInodes);
  }
}
