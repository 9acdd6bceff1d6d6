import { statSync } from 'node:fs';
import { Coordinator, Journal, parseQueueUrl, type WorkerFigures } from '#cluster/queue';
import { type ByteString, folderOf, realPath, toBuffer, toByteString, toFilePath } from '#system';
import { soleFolder } from '../baselines/flags.js';
import { type Outputs, writeFailure } from '../baselines/outputs.js';
import { counted } from '../baselines/wording.js';
import { type SharedSource, UsageError } from '../command.js';
import { formatSize, parseDuration } from '../flags/units.js';
import { isTerminal, warn } from '../terminal/streams.js';

interface Line {
  readonly flags: Outputs & {
    readonly [Name in 'shard' | 'queue' | 'queue-timeout' | 'queue-lease']?: string;
  } & {
    readonly quiet?: true;
    readonly restart?: true;
    readonly 'files-from'?: Buffer;
  };
  readonly operands: readonly Buffer[];
}

/** The names along the real path of a folder, or of a file's folder. */
function folderNames(path: ByteString): ByteString[] | undefined {
  try {
    const stat = statSync(toFilePath(path));
    const isFolder = stat.isDirectory();
    if (!isFolder && !stat.isFile()) return undefined;
    const folder = isFolder ? path : folderOf(path) || '.';
    return realPath(folder).split('/');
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

function durationOf(flags: Line['flags'], name: 'queue-timeout' | 'queue-lease') {
  return flags[name] === undefined ? undefined : parseDuration(`--${name}`, flags[name]);
}

export async function withQueue(
  command: 'sum' | 'baseline' | 'verify',
  line: Line,
  run: (source: SharedSource) => Promise<number>,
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
    const status = await run({ ...coordinator.source, omit: journal?.paths });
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

const TERMINAL_INTERVAL_MS = 5000;
const LOG_INTERVAL_MS = 60_000;

function lineOf({ name, files, bytes }: WorkerFigures): string {
  return `worker ${name}: ${counted(files, 'file')}, ${formatSize(bytes)}`;
}

/** Prints a line for each worker now and then. Returns the function that ends it with the totals. */
function watchWorkers(coordinator: Coordinator): () => void {
  const intervalMs = isTerminal(2) ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
  const earlierBytes = new Map<string, number>();
  function tellOwnShare(): void {
    const { readHere } = coordinator;
    if (readHere > 0) warn(`this host read ${counted(readHere, 'file')} that no worker could`);
  }
  const timer = setInterval(() => {
    for (const worker of coordinator.workers.filter(({ isPresent }) => isPresent)) {
      const gained = worker.bytes - (earlierBytes.get(worker.name) ?? 0);
      earlierBytes.set(worker.name, worker.bytes);
      warn(`${lineOf(worker)}, ${formatSize((1000 * gained) / intervalMs)}/s`);
    }
    tellOwnShare();
  }, intervalMs).unref();
  return () => {
    clearInterval(timer);
    for (const worker of coordinator.workers) warn(lineOf(worker));
    tellOwnShare();
  };
}
