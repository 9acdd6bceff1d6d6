import { statSync } from 'node:fs';
import { parseShard, ShardWriter, shardOf } from '#cluster/shard';
import {
  resolveFile,
  rootPrefix,
  type VerifyBaselineOptions,
  verifyShard,
} from '#integrity/baseline';
import { type CheckItem, type CheckPlan, judge, readCheckItems } from '#integrity/lists';
import { quoteBytes, systemText } from '#integrity/names';
import type { Output } from '#integrity/output';
import {
  type Batches,
  errorAt,
  type FileSource,
  type HashOptions,
  hashInOrder,
} from '#integrity/source';
import type { FoundItem } from '#integrity/sum';
import type { ScanFile } from '#sdk';
import { type ByteString, realPath, toBuffer, toByteString } from '#system';
import { pathOf } from '#system/files';
import { counted } from '../baselines/wording.js';
import { EXIT_FINDINGS, EXIT_OK, UsageError } from '../command.js';
import type { ScaleFlags } from '../flags/scale.js';
import { stdout, warn } from '../terminal/streams.js';
import { CARRIED_OPTIONS, LOCAL_OPTIONS } from './shard-options.js';

/** An argument whose bytes only this process gets. */
const OWN_STREAM =
  /^(--(files-from|exclude-from|key|signature)=)?(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/\d+)$/;

export interface ShardLine {
  readonly command: 'sum' | 'check' | 'verify';
  readonly flags: ScaleFlags & { readonly quiet?: true; readonly status?: true };
  readonly operands: readonly ByteString[];
  /** The default is the current folder. */
  readonly folder?: ByteString;
  /** The default is standard output. */
  readonly output?: Output;
  readonly source?: FileSource | undefined;
}

/** Hashes the files of the shard with `source`, and gives the count of its findings. */
type Work = (isOurs: (name: ByteString) => boolean, source: FileSource) => Promise<number>;

function carriedArgs({ command, flags, operands }: ShardLine): ByteString[] {
  const given = Object.entries(flags).filter(([name]) => !LOCAL_OPTIONS.includes(name));
  const stray = given.find(([name]) => !CARRIED_OPTIONS.get(command)!.includes(name))?.[0];
  if (stray) {
    const isForMerge = command === 'verify' && stray !== 'budget';
    throw new UsageError(
      `--${stray} ${isForMerge ? 'goes to merge, not' : 'cannot go'} with --shard`,
    );
  }
  const options = given
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .flatMap(([name, value]) =>
      [value]
        .flat()
        .map((each) => (each === true ? `--${name}` : `--${name}=${toByteString(each)}`)),
    );
  if ([...options, ...operands].some((arg) => OWN_STREAM.test(arg))) {
    throw new UsageError('--shard cannot read standard input or <(...), because merge could not');
  }
  return [...options, '--', ...operands];
}

/** Writes a shard file, and gives the exit status. */
export async function runShard(line: ShardLine, work: Work): Promise<number> {
  const { command, flags, output = stdout, folder = realPath('.') } = line;
  if (flags.shard === undefined) throw new UsageError('--shard-label needs --shard');
  const shard = parseShard(flags.shard);
  const job = { command, folder, args: carriedArgs(line), label: flags['shard-label'] };
  const writer = new ShardWriter(output, shard, job);
  const isOurs = (name: ByteString) => shardOf(name, shard.count) === shard.index;
  const findings = await work(isOurs, writer.recording(line.source));
  writer.finish();
  if (!flags.status && (findings > 0 || !flags.quiet)) {
    const figures = `${counted(writer.files, 'digest')}, ${counted(findings, 'finding')}`;
    warn(`shard ${flags.shard}: ${figures}; "digestd merge" gives the result`);
  }
  return findings > 0 ? EXIT_FINDINGS : EXIT_OK;
}

async function* only<Item>(batches: Batches<Item>, isKept: (item: Item) => boolean) {
  for await (const items of batches) yield items.filter(isKept);
}

function isStream({ opening }: ScanFile): boolean {
  return opening === 'stdin' || opening === 'reopened';
}

/** A pipe can be read only once, and a device differs from host to host. */
function isLeftToMerge(item: FoundItem): boolean {
  if (item.kind !== 'file') return false;
  if (item.opening !== 'any') return isStream(item);
  try {
    const stat = statSync(pathOf(item));
    return !stat.isFile() && !stat.isDirectory();
  } catch {
    return false;
  }
}

export function sumWork(
  found: Batches<FoundItem>,
  algorithms: readonly string[],
  options: HashOptions,
): Work {
  return async (isOurs, source) => {
    const ours = only(found, (item) => isOurs(item.name) && !isLeftToMerge(item));
    let failures = 0;
    for await (const { items, table, rows } of hashInOrder(algorithms, ours, {
      ...options,
      source,
    })) {
      for (const row of rows) {
        const item = items[row]!;
        const error =
          item.kind === 'file' ? errorAt(table, row, item) : 'error' in item && item.error;
        if (!error) continue;
        failures++;
        warn(`${quoteBytes(item.name)}: ${systemText(error)}`);
      }
    }
    return failures;
  };
}

export function checkWork(
  plan: CheckPlan,
  options: HashOptions & { readonly ignoreMissing?: boolean | undefined },
): Work {
  return async (isOurs, source) => {
    const isKept = (item: CheckItem) =>
      item.kind !== 'file' || (isOurs(item.name) && !isStream(item));
    let findings = 0;
    const listener: Parameters<typeof judge>[1] = {
      file(_list, { nearMiss }, status) {
        const isExcused = status === 'missing' && options.ignoreMissing && !nearMiss;
        if (status !== 'ok' && !isExcused) findings++;
      },
      badLine: () => findings++,
      end(list, error) {
        if (!error) return;
        findings++;
        warn(`${quoteBytes(list.name)}: ${systemText(error)}`);
      },
    };
    const items = only(readCheckItems(plan.sources(), plan.reading), isKept);
    await judge(items, listener, { ...options, source });
    return findings;
  };
}

/** The shard file gets whole paths, so that `merge` may run in any folder. */
export function runVerifyShard(
  root: Buffer,
  given: ShardLine['flags'] & { readonly db?: Buffer },
  options: VerifyBaselineOptions,
  source: FileSource | undefined,
): Promise<number> {
  const flags = given.db ? { ...given, db: toBuffer(resolveFile(given.db)) } : given;
  const line = { flags, operands: [], folder: rootPrefix(root), source };
  return runShard({ command: 'verify', ...line }, (isOurs, recording) =>
    verifyShard(root, isOurs, options, recording),
  );
}
