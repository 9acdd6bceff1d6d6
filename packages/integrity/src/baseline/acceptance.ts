import { quoteBytes } from '#integrity/names';
import { AbsentDisks, type Doubt } from './absent-disks.js';
import { Describer } from './describe.js';
import { isWithin, isWithinAny, matchesAbove } from './location.js';
import { type FileRecord, makeRecord, type PathKey, packRecord, SUSPECT } from './record.js';
import type { Run } from './run.js';
import type { Difference } from './scan/differences.js';
import type { AcceptableStatus, FileStatus } from './statuses.js';
import type { Edit } from './store/block-table.js';

/** Which differences a run records. */
export interface Choice {
  /** Undefined for all but `corrupt`, and for that too where `paths` has the file itself. */
  readonly statuses?: readonly FileStatus[];
  /** Files and folders. Undefined for the whole tree. */
  readonly paths?: ReadonlySet<PathKey> | undefined;
  /** As `paths`, but naming one here overrules no objection. */
  readonly within?: ReadonlySet<PathKey> | undefined;
  /** Narrows it further, by the path that a difference has now. */
  readonly includes?: ((key: PathKey) => boolean) | undefined;
  readonly dryRun?: boolean | undefined;
}

/** Whether either end of a difference is among the chosen paths. */
export function isChosenPath(choice: Choice, { key, record }: Difference): boolean {
  const { within, paths = within, includes } = choice;
  if (includes && !includes(key)) return false;
  return !paths || [key, record?.key ?? key].some((end) => isWithinAny(paths, end));
}

function hasStatus({ statuses }: Choice, status: FileStatus): boolean {
  return statuses?.includes(status) ?? !['ok', 'unreadable', 'unstable'].includes(status);
}

export function isChosenStatus(choice: Choice, { status, log }: Difference): boolean {
  return hasStatus(choice, log ? 'modified' : status);
}

function replacementFor({ status, record, found, changes }: Difference, choice: Choice) {
  if (!found) return undefined;
  // Accepting a move must not let a change of mode or owner through with it.
  if (status !== 'moved' || !changes || hasStatus(choice, 'metadata')) return found;
  const { mode, uid, gid, xattrs, linkCount, flags } = record!;
  const mtimeUs = changes.includes('mtime') ? record!.mtimeUs : found.mtimeUs;
  const facts = { ...found, mode, uid, gid, xattrs, linkCount, flags, mtimeUs };
  return makeRecord(facts, { ...found, verdict: SUSPECT });
}

/** For the history, where no change is `ok`. */
function statusOf({ status, log, record, found }: Difference): AcceptableStatus {
  if (!log) return status as AcceptableStatus;
  return record && found ? 'modified' : found ? 'new' : 'missing';
}

/** Applies the chosen differences to the records and logs them, within the open transaction. */
export class Acceptance {
  accepted = 0;
  held = 0;
  /** Chosen files that were unreadable or unstable. */
  unusable = 0;
  readonly #run: Run;
  readonly #choice: Choice;
  readonly #veto: string | undefined;
  readonly #disks: AbsentDisks;
  readonly #isTreeGone: boolean;

  /** With a `veto`, all that is chosen is held back for that reason. */
  constructor(run: Run, choice: Choice, veto?: string) {
    this.#veto = veto;
    this.#run = run;
    this.#choice = choice;
    this.#disks = new AbsentDisks(run);
    // A system baseline has a record of the root, which is still there.
    const belowRoot = run.store.blocks.recordCount - Number(run.store.settings.system ?? false);
    this.#isTreeGone = run.differences.countByStatus().missing === belowRoot;
  }

  apply(): void {
    this.#run.store.blocks.editAll(this.#edits());
  }

  *#edits(): Generator<Edit, void> {
    const { store, differences, id } = this.#run;
    const describer = new Describer(store.settings.algorithms);
    for (const difference of differences) {
      const { key, status, record, found, held } = difference;
      if (!isChosenPath(this.#choice, difference)) continue;
      if (status === 'unreadable' || status === 'unstable') this.unusable++;
      if (!held && !isChosenStatus(this.#choice, difference)) continue;
      const objection = held ?? this.#veto ?? this.#objectionTo(difference);
      if (objection !== undefined) {
        differences.hold(key, objection);
        this.held++;
        continue;
      }
      this.accepted++;
      if (this.#choice.dryRun) continue;
      // The history has the record that was replaced, whichever file the content came from.
      const change = describer.finding({ ...difference, origin: undefined });
      const replaced = record && packRecord(record);
      store.history.addChange(id!, { ...change, status: statusOf(difference) }, replaced);
      if (status === 'corrupt') store.damage.forget(store.fingerprintOf(found!), found!.size, key);
      yield { key, record: replacementFor(difference, this.#choice) };
      if (record && record.key !== key) yield { key: record.key };
    }
  }

  #objectionTo({ key, status, record, damagedAt }: Difference): string | undefined {
    const { statuses, paths } = this.#choice;
    if (status === 'corrupt' && !statuses && !paths?.has(key)) {
      return 'A corrupt file is accepted only by its own path or by its status';
    }
    if (damagedAt !== undefined && !statuses?.includes('corrupt') && !paths?.has(key)) {
      return `Its record is needed to repair ${quoteBytes(damagedAt)}`;
    }
    const takesOutRecord = status === 'missing' || (record && record.key !== key);
    if (!takesOutRecord) return undefined;
    const doubt = this.#doubtAbout(record!, status);
    if (!doubt) return undefined;
    const { folder, reason } = doubt;
    if (folder === undefined) return reason;
    const isNamed =
      paths && matchesAbove(paths, record!.key).some((path) => isWithin(path, folder));
    return isNamed ? undefined : `${reason}. If the files are gone for good, accept it by its path`;
  }

  #doubtAbout(record: FileRecord, status: FileStatus): Doubt | undefined {
    const doubt = this.#disks.doubtAbout(record);
    if (doubt || status !== 'missing' || !this.#isTreeGone) return doubt;
    return { reason: 'The root has none of the recorded files', folder: '' };
  }
}
