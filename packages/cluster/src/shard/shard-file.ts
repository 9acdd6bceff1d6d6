// The format is in docs/scale-formats.md.
import { createHash } from 'node:crypto';
import { readLines } from '#integrity/lists';
import { quoteName } from '#integrity/names';
import type { Output } from '#integrity/output';
import { type FileSource, folderSource, readChunks } from '#integrity/source';
import type { ScanFile, ScanItem, ScanRows } from '#sdk';
import { type ByteString, DigestdError } from '#system';
import { MAX_SHARDS, type Shard } from './shard.js';
import { isSettled, packDigests, type Stamp, stampOfRead } from './stamp.js';

const FORMAT = 'digestd-shard';
const VERSION = 1;
export const MAX_WITNESSES = 16;

/** The run that a shard is a part of. */
export interface ShardJob {
  readonly command: string;
  /** Where relative paths start. For `verify`, the root of the tree. */
  readonly folder: ByteString;
  /** The options and operands that `merge` runs the command with. */
  readonly args: readonly ByteString[];
  readonly label?: string | undefined;
}

export interface ShardFile extends ShardJob, Shard {
  readonly path: Buffer;
  readonly endedMs: number;
  /** A few of the files that it read, by their paths from `folder`. */
  readonly witnesses: readonly (readonly [path: ByteString, Stamp])[];
}

/** Of one file. `algorithms` and `digests` have commas between their parts. */
export type DigestRow = readonly [
  name: ByteString,
  algorithms: string,
  stamp: Stamp,
  digests: string,
];

type NamedFile = ScanFile & { readonly name?: ByteString };

/** A list has names, and a scan of a baseline's tree has only keys. */
export function nameInShard({ name, key }: NamedFile): ByteString {
  return name ?? key;
}

/** ASCII, so that the file survives any editor and any terminal. */
function lineOf(value: unknown): string {
  const escaped = (byte: string) => `\\u${byte.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(value).replace(/[\x7f-\uffff]/g, escaped)}\n`;
}

export class ShardWriter {
  files = 0;
  readonly #output: Output;
  readonly #checksum = createHash('sha256');
  readonly #startedMs = Date.now();
  #witnesses: [ByteString, Stamp][] = [];
  #filesPerWitness = 1;

  constructor(output: Output, shard: Shard, { args, ...job }: ShardJob) {
    this.#output = output;
    this.#write(lineOf({ format: FORMAT, version: VERSION, ...shard, ...job }));
    for (const arg of args) this.#write(lineOf(arg));
  }

  /** `source`, which also writes down each file that was read whole and at rest. */
  recording(source: FileSource = folderSource): FileSource {
    const writer = this;
    return {
      ...source,
      // Of a file's hard links, `merge` must ask for the one that was read here.
      statsWhileHashing: () => false,
      async *hash(algorithms, batches, options) {
        for await (const results of source.hash(algorithms, batches, options)) {
          writer.#record(algorithms, results);
          yield results;
        }
      },
    };
  }

  /** Without this, the file is refused as unfinished. */
  finish(): void {
    for (const [witness, stamp] of this.#witnesses) this.#write(lineOf({ witness, stamp }));
    this.#write(lineOf({ ended: new Date().toISOString() }));
    this.#output.write(lineOf({ sha256: this.#checksum.digest('hex') }));
  }

  #record(algorithms: readonly string[], { items, table, rows }: ScanRows<ScanItem>): void {
    let text = '';
    for (const row of rows) {
      const file = items[row] as NamedFile;
      const stamp = file.kind === 'file' && stampOfRead(table, row);
      if (!stamp || !isSettled(table.stat(row), this.#startedMs)) continue;
      const used = (file.algorithms ?? algorithms).join();
      text += lineOf([nameInShard(file), used, stamp, packDigests(table, row)]);
      if (this.files++ % this.#filesPerWitness === 0) this.#addWitness(file, stamp);
    }
    this.#write(text);
  }

  /** They stay spread over all that was read, so that no one folder takes them all away. */
  #addWitness({ name, root, key }: NamedFile, stamp: Stamp): void {
    const path = name === undefined ? key : root + key;
    if (this.#witnesses.push([path, stamp]) <= MAX_WITNESSES) return;
    this.#witnesses = this.#witnesses.filter((_, at) => at % 2 === 0);
    this.#filesPerWitness *= 2;
  }

  #write(text: string): void {
    this.#checksum.update(text);
    this.#output.write(text);
  }
}

const isText = (value: unknown): value is string =>
  typeof value === 'string' && !value.includes('\0');

function parse(line: string) {
  try {
    return JSON.parse(line) ?? undefined;
  } catch {
    return undefined;
  }
}

/** The rows come before the checksum is known: trust them only once this resolves. */
export async function readShardFile(
  path: Buffer,
  onRow: (index: number, row: DigestRow) => void,
): Promise<ShardFile> {
  const refusal = (problem: string) =>
    new DigestdError('ERR_DIGESTD_BAD_SHARD', `${quoteName(path)} ${problem}`);
  const damaged = (where: string) => refusal(`is damaged ${where}. Run that shard again.`);
  const checksum = createHash('sha256');
  const args: ByteString[] = [];
  const witnesses: [ByteString, Stamp][] = [];
  let header: (Omit<ShardJob, 'args'> & Shard) | undefined;
  let endedMs = Number.NaN;
  let isWhole = false;
  let lineNumber = 0;

  function readHeader(value: Record<string, unknown> | undefined): typeof header {
    if (value?.format !== FORMAT) throw refusal('is not a shard file, as --shard writes them');
    const found = value.version;
    if (typeof found !== 'number') throw damaged('in its first line');
    if (found !== VERSION) {
      throw refusal(
        `has shard format ${found}, and this release reads ${VERSION}. Upgrade digestd.`,
      );
    }
    const { command, folder, label, index, count } = value as unknown as ShardFile;
    const isShard = [index, count].every(Number.isInteger) && index >= 0 && index < count;
    if (isShard && count <= MAX_SHARDS && [command, folder, label ?? ''].every(isText)) {
      return { command, folder, label, index, count };
    }
    throw damaged('in its first line');
  }

  for await (const lines of readLines(readChunks(path))) {
    for (const raw of lines) {
      lineNumber++;
      const line = raw.replace(/^\xef\xbb\xbf/, '').trim();
      if (line === '') continue;
      const value = parse(line);
      if (isWhole) throw refusal(`goes on after its end, at line ${lineNumber}`);
      if (!header) header = readHeader(value);
      else if (Array.isArray(value) && value.length === 4 && value.every(isText)) {
        onRow(header.index, value as unknown as DigestRow);
      } else if (isText(value)) args.push(value);
      else if (isText(value?.witness) && isText(value.stamp)) {
        witnesses.push([value.witness, value.stamp]);
      } else if (isText(value?.ended)) endedMs = Date.parse(value.ended);
      else if (!isText(value?.sha256)) throw damaged(`or cut off at line ${lineNumber}`);
      else if (value.sha256 === checksum.copy().digest('hex') && endedMs > 0) isWhole = true;
      else throw damaged('somewhere: its checksum is wrong');
      checksum.update(`${line}\n`, 'latin1');
    }
  }
  if (!header || !isWhole) throw refusal('is unfinished. Wait for that shard, or run it again.');
  return { ...header, path, args, witnesses, endedMs };
}
