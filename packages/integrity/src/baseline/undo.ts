import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import type { KeySource } from '#sdk/crypto';
import { DigestdError, invalidArgument, toByteString } from '#system';
import { Describer, describeRules, factsOf } from './describe.js';
import {
  type FileRecord,
  hasRecordedContent,
  makeRecord,
  NEVER_CHECKED,
  type PathKey,
  packRecord,
  SUSPECT,
  uncheckedRecord,
  unpackRecord,
} from './record.js';
import { pickRules } from './rules.js';
import {
  changeRules,
  checkCanChange,
  commitRun,
  emptyTally,
  type Run,
  summarize,
  withRun,
} from './run.js';
import { isSameTime, isSameType, metadataChanges } from './scan/classify.js';
import { traceOf } from './scan/damage.js';
import { sealAndSign } from './signature.js';
import type { Edit } from './store/block-table.js';
import type { Damage } from './store/damage-table.js';
import type { StoredChange } from './store/history.js';
import { type Database, openScratch } from './store/sqlite.js';
import type { Rules, Store } from './store/store.js';
import type { BaselineChange, BaselineOptions, ScanSummary } from './types.js';

export interface UndoOptions extends BaselineOptions {
  /** Takes back every run after this one. The default is the last that changed the baseline. */
  readonly to?: number;
  readonly privateKey?: KeySource;
  /** Finds out what would be taken back, and writes nothing. It needs no private key. */
  readonly dryRun?: boolean;
  /** Called once it is committed, for each record that changed, in the order of the paths. */
  readonly onChange?: (change: Pick<BaselineChange, 'path' | 'old' | 'new'>) => void;
}

// For each path, the record that it is to have, and then the one that it had.
const SCHEMA = 'CREATE TABLE states (key TEXT PRIMARY KEY, earlier TEXT, later TEXT) WITHOUT ROWID';

/** The run before the last one that changed the baseline, and that no undo has taken back. */
function defaultTarget({ history, path }: Store, changing: ReadonlySet<number>): number {
  let last = Infinity;
  for (const { run, summary, damaged } of history.runs().reverse()) {
    if (run > last) continue;
    if (damaged && changing.has(run)) throw history.damageIn(run);
    if (summary?.undo) last = summary.undo.to;
    else if (changing.has(run)) return run - 1;
  }
  throw new DigestdError(
    'ERR_DIGESTD_NOTHING_TO_UNDO',
    `${quoteBytes(path)} has no accepting run that is left to take back`,
  );
}

/** An added digest is no difference. */
function isSameRecord(earlier: FileRecord | undefined, later: FileRecord | undefined): boolean {
  if (!earlier || !later) return earlier === later;
  const isSameFile = isSameType(earlier, later) && hasRecordedContent(earlier, later);
  return (
    isSameFile && isSameTime(earlier.mtimeUs, later.mtimeUs) && !metadataChanges(earlier, later)
  );
}

/** Brings the records and the rules back to what they were after one run. */
class Undo {
  records = 0;
  rules: Rules | undefined;
  readonly #run: Run;
  readonly #scratch: Database;
  readonly #describer: Describer;
  /** Corrupt content that was accepted, and is damage again. */
  readonly #damage: Damage[] = [];
  #hasLooseRecords = false;

  constructor(run: Run, scratch: Database) {
    this.#run = run;
    this.#scratch = scratch;
    this.#describer = new Describer(run.store.settings.algorithms);
  }

  /** The first change to a path shows what it had before. */
  gather(to: number): void {
    const { store, notes } = this.#run;
    const add = this.#scratch.prepare('INSERT OR IGNORE INTO states VALUES (?, ?, NULL)');
    for (const change of store.history.changes(to)) {
      if (change.status === 'rules') this.rules ??= JSON.parse(change.replaced!);
      if (change.status === 'rules' || change.status === 'repaired') continue;
      const key = toByteString(change.path);
      const earlier = this.#replacedBy(change, key);
      if (earlier) add.run(earlier.key, packRecord(earlier));
      add.run(key, null);
      if (change.status === 'corrupt') this.#noteDamage(change, key, earlier);
    }
    if (this.#hasLooseRecords) {
      notes.push(
        'The history of format 1 has no extended attributes, so those were not taken back',
      );
    }
  }

  /** Leaves in the scratch table only the paths that change. */
  *edits(isDryRun: boolean): Generator<Edit, void> {
    const { store, id } = this.#run;
    const remove = this.#scratch.prepare('DELETE FROM states WHERE key = ?');
    const keep = this.#scratch.prepare('UPDATE states SET later = ? WHERE key = ?');
    for (const { key, earlier } of this.#states()) {
      const later = store.blocks.get(key);
      if (isSameRecord(earlier, later)) {
        remove.run(key);
        continue;
      }
      const replaced = later && packRecord(later);
      keep.run(replaced ?? null, key);
      this.records++;
      if (isDryRun) continue;
      const change = this.#describer.finding({ key, status: 'ok', record: later, found: earlier });
      store.history.addChange(id!, { ...change, status: 'undone' }, replaced);
      if (later) store.damage.add(traceOf(later, store));
      // The file is likely to differ now, so even a quick scan must read it.
      const { verifiedMs, seenCtimeUs } = NEVER_CHECKED;
      const verdict = Math.max(SUSPECT, earlier?.verdict ?? SUSPECT);
      yield {
        key,
        record: earlier && makeRecord(earlier, { ...earlier, verifiedMs, seenCtimeUs, verdict }),
      };
    }
    if (!isDryRun) store.damage.add(this.#damage);
  }

  report(onChange: NonNullable<UndoOptions['onChange']>): void {
    for (const { key, earlier, later } of this.#states()) {
      const change = this.#describer.finding({ key, status: 'ok', record: later, found: earlier });
      const { path, expected, actual } = change;
      onChange({ path, ...(expected && { old: expected }), ...(actual && { new: actual }) });
    }
  }

  *#states() {
    const page = this.#scratch.prepare<[PathKey], Record<'key' | 'earlier' | 'later', string>>(
      'SELECT * FROM states WHERE key > ? ORDER BY key LIMIT 1024',
    );
    for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)!.key)) {
      for (const row of rows) {
        const [earlier, later] = [row.earlier, row.later].map((json) =>
          json ? unpackRecord(json) : undefined,
        );
        yield { key: row.key, earlier, later };
      }
    }
  }

  #replacedBy({ replaced, old, from }: StoredChange, key: PathKey): FileRecord | undefined {
    if (replaced) return unpackRecord(replaced);
    if (!old) return undefined;
    const { store, notes } = this.#run;
    const { blocks, settings } = store;
    this.#hasLooseRecords = true;
    if (old.target?.includes('\ufffd')) {
      notes.push(`The history of format 1 lost bytes of the target of ${quoteBytes(key)}`);
    }
    const facts = factsOf(from ? toByteString(from) : key, old, settings.algorithms);
    return uncheckedRecord({ ...facts, xattrs: blocks.get(key)?.xattrs }, facts.size);
  }

  #noteDamage(change: StoredChange, key: PathKey, sound: FileRecord | undefined): void {
    const { store } = this.#run;
    const found = factsOf(key, change.new!, store.settings.algorithms);
    this.#damage.push({
      key,
      size: found.size,
      mtimeUs: found.mtimeUs,
      fingerprint: store.fingerprintOf(found),
      originKey: sound?.key ?? key,
      originFingerprint: sound ? store.fingerprintOf(sound) : 0,
    });
  }
}

/** Whoever could write the database could have put any digest in a history that no signature covers. */
function checkIsSigned({ signature, settings, path }: Store, firstRun: number): void {
  if (!signature || firstRun >= (settings.history?.since ?? Infinity)) return;
  throw new DigestdError(
    'ERR_DIGESTD_HISTORY_UNSIGNED',
    `The signature of ${quoteBytes(path)} does not cover the history of run ${firstRun}, as none did in format 1. Look it through with --dry-run, vouch for it with "digestd baseline --existing --key PUBLIC --sign KEY", and undo again.`,
  );
}

/**
 * Takes back what runs recorded, in one commit, and is itself a run that can be taken back. No file
 * is read or written. An algorithm that was added stays.
 */
export async function undoChanges(
  root: string | Buffer | URL,
  options: UndoOptions = {},
): Promise<ScanSummary> {
  allowOnly(options, ['database', 'publicKey', 'privateKey', 'to', 'dryRun', 'onChange']);
  const { dryRun = false, onChange } = options;
  return withRun('undo', root, dryRun ? 'read' : 'update', options, async (run) => {
    const { store } = run;
    if (!dryRun) checkCanChange(run);
    const isRun = (to: number) =>
      to !== run.id && store.history.runs().some((each) => each.run === to);
    if (options.to !== undefined && !isRun(options.to)) {
      throw invalidArgument(`There is no run ${options.to}. "digestd history --runs" lists them.`);
    }
    const changing = store.history.changingRuns();
    const to = options.to ?? defaultTarget(store, changing);
    const runs = [...changing].filter((each) => each > to);
    const scratch = openScratch(SCHEMA);
    try {
      const undo = new Undo(run, scratch);
      undo.gather(to);
      if (!dryRun && runs.length > 0)
        checkIsSigned(
          store,
          runs.reduce((a, b) => Math.min(a, b)),
        );
      store.blocks.editAll(undo.edits(dryRun));
      const isOther = (rules: Rules) =>
        JSON.stringify(rules) !== JSON.stringify(pickRules(store.settings));
      const rules = undo.rules && isOther(undo.rules) ? undo.rules : undefined;
      if (!dryRun) {
        if (rules) changeRules(run, rules);
        await sealAndSign(store, options.privateKey);
      }
      const summary = {
        ...summarize(run, 'quick', emptyTally()),
        oldestVerified: null,
        undo: { to, runs, records: undo.records },
        ...(rules && { rules: describeRules(rules) }),
        ...(dryRun && { dryRun }),
      };
      commitRun(run, summary);
      if (onChange) undo.report(onChange);
      return summary;
    } finally {
      scratch.close();
    }
  });
}
