import { realpathSync, statSync } from 'node:fs';
import { Coordinator, Journal, parseQueueUrl } from '#cluster/queue';
import { type ByteString, toBuffer, toByteString } from '#system';
import { type Outputs, writeFailure } from '../baselines/failure.js';
import { soleFolder } from '../baselines/flags.js';
import { counted } from '../baselines/wording.js';
import { type DigestSource, UsageError } from '../command.js';
import type { ScaleFlags } from '../flags/scale.js';
import { parseDuration } from '../flags/units.js';
import { warn } from '../terminal/streams.js';
import { watchWorkers } from './worker-progress.js';

interface Line {
  readonly flags: ScaleFlags &
    Outputs & {
      readonly quiet?: true;
      readonly restart?: true;
      readonly 'files-from'?: Buffer;
    };
  readonly operands: readonly Buffer[];
}

/** The names along the real path of a folder, or of a file's folder. */
function folderNames(path: ByteString): ByteString[] | undefined {
  try {
    const stat = statSync(toBuffer(path));
    const isFolder = stat.isDirectory();
    if (!isFolder && !stat.isFile()) return undefined;
    const folder = isFolder ? path : path.slice(0, path.lastIndexOf('/') + 1) || '.';
    return realpathSync.native(toBuffer(folder), 'latin1').split('/');
  } catch {
    return undefined;
  }
}

/** The deepest folder that holds all that `sum` was given. */
function commonFolder({ flags, operands }: Line): Buffer {
  const paths = operands.map(toByteString).concat('files-from' in flags ? ['.'] : []);
  const [first, ...others] = paths.map(folderNames).filter((names) => names !== undefined);
  if (!first) return Buffer.from('.');
  const end = first.findIndex((name, at) => others.some((names) => names[at] !== name));
  return toBuffer(`${first.slice(0, end < 0 ? undefined : end).join('/')}/`);
}

function durationOf(flags: ScaleFlags, name: 'queue-timeout' | 'queue-lease') {
  return flags[name] === undefined ? undefined : parseDuration(`--${name}`, flags[name]);
}

export async function withQueue(
  command: 'sum' | 'baseline' | 'verify',
  line: Line,
  run: (source: DigestSource) => Promise<number>,
): Promise<number> {
  const { flags, operands } = line;
  if (flags.queue === undefined)
    throw new UsageError('--queue-timeout and --queue-lease need --queue');
  const stray = ['max-rate', 'engine'].find((name) => name in flags);
  if (stray) throw new UsageError(`with --queue, give --${stray} to each worker`);
  if ('check' in flags) throw new UsageError('--check cannot be used with --queue; use --shard');
  const settings = {
    base: command === 'sum' ? commonFolder(line) : soleFolder(operands),
    timeoutMs: durationOf(flags, 'queue-timeout'),
    leaseMs: durationOf(flags, 'queue-lease'),
  };
  // The others resume from their baseline.
  const paths = [...operands, flags['files-from'] ?? []].flat().map(toByteString);
  const job = [process.cwd(), flags.shard, ...paths].join('\0');
  let journal: Journal | undefined;
  let coordinator: Coordinator;
  try {
    const address = parseQueueUrl(flags.queue);
    coordinator = await Coordinator.connect({ ...settings, address, onNotice: warn });
  } catch (error) {
    await writeFailure(flags, settings.base, error);
    throw error;
  }
  const endProgress = flags.quiet ? undefined : watchWorkers(coordinator);
  let isFinished = false;
  try {
    if (command === 'sum') journal = new Journal(job, Boolean(flags.restart), warn);
    coordinator.journal = journal;
    const status = await run({ hashBatches: coordinator.hashBatches, omit: journal?.paths });
    isFinished = true;
    if (journal?.recalled) {
      warn(`resumed: an interrupted run had read ${counted(journal.recalled, 'file')}`);
    }
    return status;
  } finally {
    journal?.close(isFinished);
    await coordinator.close();
    endProgress?.();
  }
}
