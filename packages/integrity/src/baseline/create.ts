import { quoteBytes, toByteString } from '#integrity/names';
import { DigestdError, getAlgorithm, invalidArgument } from '#sdk';
import { conclude } from './conclude.js';
import { databasePath, keyBelow, rootPrefix } from './location.js';
import type { FileRecord, PathKey } from './record.js';
import { type Run, withRun } from './run.js';
import { align } from './scan/align.js';
import { isUntouched, recordOf } from './scan/classify.js';
import { failureOf, wasFleeting } from './scan/failure.js';
import { inspectAll } from './scan/inspect.js';
import { newTreeNotes } from './scan/ledger.js';
import { Reader } from './scan/reader.js';
import { emptyTally, type Tally } from './scan/tally.js';
import type { Visit } from './scan/visit.js';
import { sealAndSign } from './signature.js';
import type { Edit } from './store/block-table.js';
import { Checkpoints } from './store/checkpoints.js';
import type { Settings } from './store/store.js';
import type { ScanOptions, ScanSummary, ScopeOptions } from './types.js';

export interface CreateOptions extends Omit<ScanOptions, 'publicKey'>, ScopeOptions {
  /** The default is SHA-256. */
  readonly algorithms?: readonly string[];
}

const EDITS_AT_ONCE = 8192;

function settingsFor(root: string | Buffer, options: CreateOptions): Settings {
  const { algorithms = ['sha256'], include = [], exclude = [], oneFileSystem = false } = options;
  const specs = algorithms.map((name) => getAlgorithm(name));
  if (!specs.some(({ digestBytes }) => digestBytes > 0)) {
    throw invalidArgument('A baseline needs a digest algorithm');
  }
  return {
    algorithms: [...new Set(specs.map(({ name }) => name))],
    include: include.map(toByteString),
    exclude: exclude.map(toByteString),
    oneFileSystem,
    databaseKey: keyBelow(rootPrefix(root), databasePath(root, options.database)),
    createdMs: Date.now(),
  };
}

function exists(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BASELINE_EXISTS', message);
}

/** Makes a baseline that `fill` gives its records. It never replaces a finished one. */
export async function withNewBaseline(
  command: 'baseline' | 'import',
  root: string | Buffer,
  options: CreateOptions,
  fill: (run: Run) => Promise<Tally>,
): Promise<ScanSummary> {
  const settings = settingsFor(root, options);
  const tree = newTreeNotes(rootPrefix(root), 0);
  const { privateKey } = options;
  if (privateKey !== undefined) await (await import('#sdk/crypto')).loadPublicKey(privateKey);
  return withRun(command, root, { settings, tree }, options, async (run) => {
    const { store } = run;
    const name = quoteBytes(store.path);
    if (store.seal) {
      throw exists(`${name} already exists. Record changes with "digestd accept", or remove it.`);
    }
    if (run.ledger.failure !== undefined) throw run.ledger.failure;
    const comparable = (each: Settings) => JSON.stringify({ ...each, createdMs: 0 });
    const isAnother = comparable(store.settings) !== comparable(settings) || !run.ledger.isKept;
    if (isAnother || (command === 'import' && store.blocks.recordCount > 0)) {
      throw exists(
        `${name} is unfinished, and was begun by another command line. Repeat that one, or remove it.`,
      );
    }
    const tally = await fill(run);
    store.tree.mounts = run.mounts.current;
    await sealAndSign(store, privateKey);
    return conclude(run, tally, { mode: 'full' });
  });
}

/** Records the tree. What an interrupted run recorded stays, if nothing has touched the file. */
async function recordTree(run: Run): Promise<Tally> {
  const { prefix, store, ledger, differences, mounts, options, startedMs } = run;
  const tally = emptyTally();
  const checkpoints = new Checkpoints();
  let edits: Edit[] = [];
  let bytes = 0;
  function save(): void {
    store.blocks.edit(edits);
    edits = [];
  }
  function report(bytesSoFar: number): void {
    bytes = Math.max(bytes, bytesSoFar);
    options.onProgress?.({ files: tally.ok, bytes });
  }
  const reader = new Reader(store.settings.algorithms, options, {
    done(visit) {
      const failure = failureOf(visit);
      if (failure) differences.add(failure);
      else tally.ok++;
      edits.push({ key: visit.key, record: failure ? undefined : recordOf(visit, startedMs) });
    },
    bytes: report,
    progress() {
      if (edits.length >= EDITS_AT_ONCE) save();
      checkpoints.whenDue(() => {
        save();
        store.checkpoint();
      });
      report(reader.bytesRead);
    },
  });
  const events = {
    missing: ({ key }: FileRecord) => edits.push({ key }),
    unreadable: (key: PathKey, error: string) =>
      differences.add({ key, status: 'unreadable', error }),
  };
  function needsReading(visit: Visit): boolean {
    mounts.notice(visit);
    if (!visit.record || !isUntouched(visit.record, visit)) return !wasFleeting(visit);
    tally.ok++;
    tally.resumed++;
    return false;
  }
  async function* filesToRead() {
    const batches = align(prefix, store, ledger.blocks(), events, options);
    for await (const visits of inspectAll(prefix, batches, false))
      yield visits.filter(needsReading);
  }

  await reader.read(filesToRead());
  save();
  return { ...tally, filesRead: reader.filesRead, bytesRead: reader.bytesRead };
}

/** Records every file and link under `root`. One that cannot be read is a finding, and left out. */
export function createBaseline(
  root: string | Buffer,
  options: CreateOptions = {},
): Promise<ScanSummary> {
  return withNewBaseline('baseline', root, options, recordTree);
}
