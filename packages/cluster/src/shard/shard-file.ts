// The format is in docs/scale-formats.md.
import { createHash } from 'node:crypto';
import type { HashBatches } from '#integrity/baseline';
import { readLines } from '#integrity/lists';
import { quoteName } from '#integrity/names';
import type { Output } from '#integrity/output';
import { readChunks } from '#integrity/sum';
import { digestFileBatches, type FileRequest } from '#sdk';
import { type ByteString, DigestdError, toByteString } from '#system';
import type { DigestRow } from './digest-table.js';
import { MAX_SHARDS, type Shard } from './shard.js';
import { isSettled, type Stamp, stampOfRead } from './stamp.js';
import { packDigests } from './stand-in.js';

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

/** A scan of a baseline's tree has keys, and a list has names. */
export function nameOfRequest(request: FileRequest): ByteString {
  const { key, name } = request as { key?: ByteString; name?: ByteString };
  return (key ?? name)!;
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

  /** Hashes as `hashBatches` does, and writes down each file that was read whole and at rest. */
  recording(hashBatches: HashBatches = digestFileBatches): HashBatches {
    const writer = this;
    return async function* (algorithms, batches, options) {
      for await (const results of hashBatches(algorithms, batches, options)) {
        let text = '';
        for (const result of results) {
          if (result.error || !isSettled(result.before, writer.#startedMs)) continue;
          const stamp = stampOfRead(result);
          if (!stamp) continue;
          const { input } = result;
          const used = (input.algorithms ?? algorithms).join();
          text += lineOf([nameOfRequest(input), used, stamp, packDigests(result)]);
          if (writer.files++ % writer.#filesPerWitness === 0) writer.#addWitness(input, stamp);
        }
        writer.#write(text);
        yield results;
      }
    };
  }

  /** Without this, the file is refused as unfinished. */
  finish(): void {
    for (const [witness, stamp] of this.#witnesses) this.#write(lineOf({ witness, stamp }));
    this.#write(lineOf({ ended: new Date().toISOString() }));
    this.#output.write(lineOf({ sha256: this.#checksum.digest('hex') }));
  }

  /** They stay spread over all that was read, so that no one folder takes them all away. */
  #addWitness(input: FileRequest, stamp: Stamp): void {
    const path = 'key' in input ? nameOfRequest(input) : toByteString(input.path);
    if (this.#witnesses.push([path, stamp]) <= MAX_WITNESSES) return;
    this.#witnesses = this.#witnesses.filter((_, at) => at % 2 === 0);
    this.#filesPerWitness *= 2;
  }

  #write(text: string): void {
    this.#checksum.update(text);
    this.#output.write(text);
  }
}

const isText = (value: unknown): value is string => typeof value === 'string';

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
