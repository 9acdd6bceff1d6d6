import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import type { FileSource } from '#integrity/source';
import { getAlgorithm, loadCrypto } from '#sdk';
import type { KeySource } from '#sdk/crypto';
import { DigestdError, invalidArgument, toByteString } from '#system';
import { conclude } from './conclude.js';
import { databasePath, keyBelow, rootPrefix } from './location.js';
import {
  checkCanRecord,
  commitRun,
  emptyTally,
  type Run,
  summarize,
  type Tally,
  withRun,
} from './run.js';
import { newTreeNotes } from './scan/check-log.js';
import { Recording } from './scan/recording.js';
import { sealAndSign } from './signature.js';
import type { Settings } from './store/store.js';
import {
  type BaselineOptions,
  CREATE_OPTIONS,
  type ScanOptions,
  type ScanSummary,
  type ScopeOptions,
} from './types.js';

export interface CreateBaselineOptions extends Omit<ScanOptions, 'publicKey'>, ScopeOptions {
  /** The default is SHA-256. */
  readonly algorithms?: readonly string[];
  /** Also records folders, devices, pipes and sockets, and judges mtimes, link counts and inode flags. */
  readonly system?: boolean;
  /** With `system`: patterns of logs, which may grow or be rotated. */
  readonly growing?: readonly (string | Buffer)[];
}

function settingsFor(root: string | Buffer | URL, options: CreateBaselineOptions): Settings {
  const { algorithms = ['sha256'], include = [], exclude = [], oneFileSystem = false } = options;
  const specs = algorithms.map((name) => getAlgorithm(name));
  if (!specs.some(({ digestBytes }) => digestBytes > 0)) {
    throw invalidArgument('A baseline needs a digest algorithm');
  }
  const { system, growing } = options;
  if (growing?.length && !system) throw invalidArgument('Only a system baseline has growing files');
  return {
    algorithms: [...new Set(specs.map(({ name }) => name))],
    include: include.map(toByteString),
    exclude: exclude.map(toByteString),
    oneFileSystem,
    databaseKey: keyBelow(rootPrefix(root), databasePath(root, options.database)),
    createdMs: Date.now(),
    ...(system && { system, growing: (growing ?? []).map(toByteString) }),
  };
}

function exists(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BASELINE_EXISTS', message);
}

/** @internal Makes a baseline that `fill` gives its records. It never replaces a finished one. */
export async function withNewBaseline(
  command: 'baseline' | 'import',
  root: string | Buffer | URL,
  options: CreateBaselineOptions & { readonly source?: FileSource | undefined },
  fill: (run: Run) => Promise<Tally>,
): Promise<ScanSummary> {
  const settings = settingsFor(root, options);
  const tree = newTreeNotes(rootPrefix(root), 0);
  const { privateKey } = options;
  if (privateKey !== undefined) await (await loadCrypto()).loadPublicKey(privateKey);
  return withRun(command, root, { settings, tree }, options, async (run) => {
    const { store } = run;
    const name = quoteBytes(store.path);
    if (store.seal) {
      throw exists(
        `${name} already exists. Record changes with "digestd accept", change its rules with --amend, or remove it.`,
      );
    }
    if (run.checkLog.failure !== undefined) throw run.checkLog.failure;
    const comparable = (each: Settings) => JSON.stringify({ ...each, createdMs: 0 });
    const isAnother = comparable(store.settings) !== comparable(settings) || !run.checkLog.isKept;
    if (isAnother || (command === 'import' && store.blocks.recordCount > 0)) {
      throw exists(
        `${name} is unfinished, and was begun by another command line. Repeat that one, or remove it.`,
      );
    }
    const tally = await fill(run);
    store.tree.mounts = run.mounts.current;
    store.history.sealAll();
    await sealAndSign(store, privateKey);
    return conclude(run, tally, { mode: 'full' });
  });
}

/** Records every file and link under `root`. One that cannot be read is a finding, and left out. */
export function createBaseline(
  root: string | Buffer | URL,
  options?: CreateBaselineOptions,
): Promise<ScanSummary>;
/** @internal */
export function createBaseline(
  root: string | Buffer | URL,
  options: CreateBaselineOptions,
  source?: FileSource,
): Promise<ScanSummary>;
export async function createBaseline(
  root: string | Buffer | URL,
  options: CreateBaselineOptions = {},
  source?: FileSource,
): Promise<ScanSummary> {
  allowOnly(options, [...CREATE_OPTIONS, 'system', 'growing']);
  return withNewBaseline('baseline', root, { ...options, source }, (run) =>
    new Recording(run).run(),
  );
}

export interface SignBaselineOptions extends BaselineOptions {
  readonly privateKey: KeySource;
}

/**
 * Signs a baseline as it is, with its history: for the first time, or with a new key. Give the old one as `publicKey`
 * to check the old signature first. No file is read.
 */
export async function signBaseline(
  root: string | Buffer | URL,
  options: SignBaselineOptions,
): Promise<ScanSummary> {
  allowOnly(options, ['database', 'publicKey', 'privateKey']);
  const { privateKey, ...rest } = options;
  return withRun('sign', root, 'update', rest, async (opened) => {
    const run = { ...opened, options: { privateKey } };
    checkCanRecord(run);
    // The old signature vouches for the history, so what it covered must still be the same.
    if (opened.signature === 'valid') run.store.history.check();
    if (run.store.history.sealAll()) run.notes.push('The signature now covers the history too');
    await sealAndSign(run.store, privateKey);
    const summary = { ...summarize(run, 'quick', emptyTally()), oldestVerified: null };
    commitRun(run, summary);
    return summary;
  });
}
