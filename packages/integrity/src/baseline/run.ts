import { quoteBytes } from '#integrity/names';
import { type FileSource, folderSource, whyCacheIsUsed } from '#integrity/source';
import { type ByteString, DigestdError, invalidArgument, toBuffer } from '#system';
import { callFor, databasePath, findDatabase, keyBelow, rootPrefix } from './location.js';
import { pickRules } from './rules.js';
import { CheckLog } from './scan/check-log.js';
import { Differences } from './scan/differences.js';
import { canReadFlags } from './scan/inode-flags.js';
import { canReadXattrs } from './scan/inspect.js';
import { Mounts } from './scan/mounts.js';
import { checkSignature } from './signature.js';
import { COPY_NOTE } from './store/history.js';
import { KEEP_ELSEWHERE } from './store/sqlite.js';
import { type Access, type Rules, Store } from './store/store.js';
import type { ScanOptions, ScanSummary } from './types.js';

/** One command's work on a tree and its baseline. */
export interface Run {
  readonly command: ScanSummary['command'];
  /** In the history; undefined where the database is only read. */
  readonly id: number | undefined;
  readonly startedMs: number;
  /** The real path of the root, with a final `/`. */
  readonly prefix: ByteString;
  readonly options: ScanOptions;
  readonly source: FileSource;
  readonly store: Store;
  readonly checkLog: CheckLog;
  readonly mounts: Mounts;
  readonly differences: Differences;
  /** The changes of time zone that the mtimes of intact files show. */
  readonly zoneShiftsUs: Set<number>;
  readonly signature: ScanSummary['signature'];
  /** For the summary. */
  readonly notes: string[];
}

/** On a full disk this is the first write to fail, and the scan must still say what it finds. */
function beginRun(store: Store, checkLog: CheckLog, command: Run['command'], startedMs: number) {
  try {
    return store.history.beginRun(command, startedMs);
  } catch (error) {
    checkLog.failure = error;
    return undefined;
  }
}

/** Opens the baseline of `root`, checks its signature if there is a key, and closes it after. */
export async function withRun<Result>(
  command: Run['command'],
  root: string | Buffer | URL,
  access: Access,
  { source = folderSource, ...options }: ScanOptions & { readonly source?: FileSource | undefined },
  work: (run: Run) => Promise<Result>,
): Promise<Result> {
  const prefix = rootPrefix(root);
  const { database } = options;
  const path =
    typeof access === 'object'
      ? databasePath(root, database)
      : findDatabase(command, root, database);
  return Store.use(path, access, async (store) => {
    const startedMs = Date.now();
    // Signing anew must not bless what someone else put there.
    const key = store.seal ? (options.publicKey ?? options.privateKey) : undefined;
    const signature = await checkSignature(store, key);
    const checkLog = new CheckLog(store, prefix, startedMs, command === 'accept');
    const mounts = new Mounts(prefix, checkLog.original === undefined ? store.tree.mounts : []);
    const id = store.isWritable ? beginRun(store, checkLog, command, startedMs) : undefined;
    const differences = new Differences();
    try {
      const parts = {
        source,
        store,
        checkLog,
        mounts,
        differences,
        zoneShiftsUs: new Set<number>(),
        notes: [],
      };
      return await work({ command, id, startedMs, prefix, options, signature, ...parts });
    } finally {
      differences.close();
    }
  });
}

function strayJournalAdvice({ strayJournal }: Store): string | undefined {
  return strayJournal && `${quoteBytes(strayJournal)} is not the baseline's journal. Move it away`;
}

/** `need` ends the sentence "Cannot write to the baseline, ...". */
export function checkCanWrite({ store }: Run, need: string): void {
  if (store.isWritable) return;
  throw new DigestdError(
    'ERR_DIGESTD_BASELINE_READ_ONLY',
    `Cannot write to ${quoteBytes(store.path)} or its folder, ${need}. ${strayJournalAdvice(store) ?? KEEP_ELSEWHERE}`,
  );
}

/** Refuses, before any file is read, a run that could not record what it is asked to. */
export function checkCanRecord(run: Run): void {
  const { store, options } = run;
  checkCanWrite(run, 'so no change could be recorded');
  if (store.signature && options.privateKey === undefined) {
    const message = `${quoteBytes(store.path)} is signed, so a change needs the private key (--sign)`;
    throw new DigestdError('ERR_DIGESTD_BASELINE_SIGNED', message);
  }
}

/** As `checkCanRecord`, for a run that changes the baseline whatever it finds. */
export function checkCanChange(run: Run): void {
  const { checkLog, prefix } = run;
  checkCanRecord(run);
  if (checkLog.failure !== undefined) throw checkLog.failure;
  if (checkLog.original === undefined) return;
  throw invalidArgument(
    `${quoteBytes(prefix)} is a copy, through which no record is changed. The baseline's own tree is ${quoteBytes(checkLog.original)}`,
  );
}

/** Sets the rules, and keeps the old ones in the history for an undo. */
export function changeRules({ store, id }: Run, rules: Rules): void {
  const old = JSON.stringify(pickRules(store.settings));
  store.history.addChange(id!, { path: Buffer.alloc(0), status: 'rules' }, old);
  store.amend(pickRules(rules));
}

function notesOf({ command, prefix, store, checkLog, options }: Run): string[] {
  const notes = [];
  if (checkLog.original !== undefined) {
    const original = quoteBytes(checkLog.original);
    notes.push(`${COPY_NOTE} ${original}, so the baseline does not remember what was read`);
    const key = keyBelow(checkLog.original, prefix)?.slice(0, -1);
    if (key && store.blocks.hasWithin(key)) {
      const call = `${callFor(command, checkLog.original, key)} --db ${quoteBytes(store.path)}`;
      notes.push(`It is also a folder of that tree. To judge it as that, run: ${call}`);
    }
  } else if (!store.isWritable && !('dryRun' in options && options.dryRun)) {
    notes.push('The baseline was only read, so it does not remember this run');
  }
  if (store.strayJournal) notes.push(strayJournalAdvice(store)!);
  if (!canReadXattrs()) notes.push('Extended attributes were not looked at: the addon is missing');
  if (store.settings.system && !canReadFlags())
    notes.push('Inode flags were not looked at: that needs Linux and the addon');
  const lack = options.bypassCache && whyCacheIsUsed();
  if (lack) notes.push(`Files may have come from the page cache: ${lack}`);
  return notes;
}

/** The figures of a run. The caller adds its verdict, and what it recorded. */
export function summarize(run: Run, mode: ScanSummary['mode'], tally: Tally): ScanSummary {
  const { store, startedMs } = run;
  const { ok, waiting, isPartial: _, ...figures } = tally;
  const oldestMs = [...waiting.keys()].reduce((least, ms) => Math.min(least, ms), startedMs);
  return {
    command: run.command,
    mode,
    passed: true,
    started: new Date(startedMs).toISOString(),
    durationMs: Date.now() - startedMs,
    algorithms: store.settings.algorithms,
    records: store.blocks.recordCount,
    counts: { ...run.differences.countByStatus(), ok },
    ...figures,
    accepted: 0,
    held: 0,
    overdue: 0,
    oldestVerified: oldestMs === 0 ? null : new Date(oldestMs).toISOString(),
    signature: store.signature && run.options.privateKey !== undefined ? 'valid' : run.signature,
    seal: store.seal!.toString('hex'),
    notes: [...run.notes, ...notesOf(run)],
    ...(run.checkLog.original !== undefined && {
      copy: toBuffer(run.prefix.slice(0, -1) || '/').toString(),
    }),
  };
}

/** Commits the run, with its summary. */
export function commitRun(run: Run, summary: ScanSummary): void {
  if (run.checkLog.failure !== undefined) throw run.checkLog.failure;
  if (run.id === undefined) return;
  run.store.history.endRun(run.id, summary);
  run.store.commit();
}

/** The figures of a scan. */
export interface Tally {
  ok: number;
  skipped: number;
  resumed: number;
  filesRead: number;
  bytesRead: number;
  /** How many files this run did not read, by the time of their last check. */
  readonly waiting: Map<number, number>;
  /** The scan did not look at the whole tree. */
  readonly isPartial?: boolean;
}

export function emptyTally(): Tally {
  return { ok: 0, skipped: 0, resumed: 0, filesRead: 0, bytesRead: 0, waiting: new Map() };
}

export function countWaiting({ waiting }: Tally, verifiedMs: number, change: number): void {
  const count = (waiting.get(verifiedMs) ?? 0) + change;
  if (count === 0) waiting.delete(verifiedMs);
  else waiting.set(verifiedMs, count);
}
