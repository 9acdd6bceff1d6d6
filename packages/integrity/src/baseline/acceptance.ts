import { Absence, type Doubt } from './absence.js';
import { Describer } from './describe.js';
import { isWithin, matchesAbove } from './location.js';
import { type FileRecord, makeRecord, type PathKey, SUSPECT, uncheckedRecord } from './record.js';
import type { Run } from './run.js';
import type { Difference } from './scan/differences.js';
import type { FileStatus } from './statuses.js';
import type { Edit } from './store/block-table.js';

/** Which differences a run records. */
export interface Choice {
  /** Undefined for all but `corrupt`, and for that too where `paths` has the file itself. */
  readonly statuses?: readonly FileStatus[];
  /** Files and folders. Undefined for the whole tree. */
  readonly paths?: ReadonlySet<PathKey>;
}

const EDITS_AT_ONCE = 16_384;

/** Whether either end of a difference is among the chosen paths. */
export function isChosenPath({ paths }: Choice, { key, record }: Difference): boolean {
  return !paths || [key, record?.key ?? key].some((end) => matchesAbove(paths, end).length > 0);
}

export function isChosenStatus({ statuses }: Choice, status: FileStatus): boolean {
  return statuses?.includes(status) ?? !['ok', 'unreadable', 'unstable'].includes(status);
}

function replacementFor({ status, record, found, changes }: Difference, choice: Choice) {
  if (!found) return undefined;
  // Accepting a move must not let a change of mode or owner through with it.
  const keepsOld = status === 'moved' && changes && !isChosenStatus(choice, 'metadata');
  const { mode, uid, gid, xattrs } = keepsOld ? record! : found;
  const replacement = makeRecord({ ...found, mode, uid, gid, xattrs }, found);
  if (keepsOld) replacement.verdict = SUSPECT;
  return replacement;
}

/** Applies the chosen differences to the records and logs them, within the open transaction. */
export class Acceptance {
  accepted = 0;
  held = 0;
  /** Chosen files that were unreadable or unstable. */
  unusable = 0;
  readonly #run: Run;
  readonly #choice: Choice;
  readonly #absence: Absence;
  readonly #isTreeGone: boolean;

  constructor(run: Run, choice: Choice) {
    this.#run = run;
    this.#choice = choice;
    this.#absence = new Absence(run);
    this.#isTreeGone = run.differences.countByStatus().missing === run.store.blocks.recordCount;
  }

  apply(): void {
    const { store, differences, id, ledger } = this.#run;
    const describer = new Describer(store.settings.algorithms);
    let edits: Edit[] = [];
    for (const difference of differences) {
      const { key, status } = difference;
      if (!isChosenPath(this.#choice, difference)) continue;
      if (status === 'unreadable' || status === 'unstable') this.unusable++;
      if (!isChosenStatus(this.#choice, status)) continue;
      const objection = this.#objectionTo(difference);
      if (objection !== undefined) {
        differences.hold(key, objection);
        this.held++;
        continue;
      }
      this.accepted++;
      store.history.addChange(id!, describer.finding(difference));
      const record = replacementFor(difference, this.#choice);
      // What was read on a copy says nothing of the original.
      edits.push({
        key,
        record: record && !ledger.isKept ? uncheckedRecord(record, record.size) : record,
      });
      if (status === 'moved') edits.push({ key: difference.record!.key });
      if (edits.length < EDITS_AT_ONCE) continue;
      store.blocks.edit(edits);
      edits = [];
    }
    store.blocks.edit(edits);
  }

  #objectionTo({ key, status, record }: Difference): string | undefined {
    const { statuses, paths } = this.#choice;
    if (status === 'corrupt' && !statuses && !paths?.has(key)) {
      return 'A corrupt file is accepted only by its own path or by its status';
    }
    if (status !== 'missing' && status !== 'moved') return undefined;
    const doubt = this.#doubtAbout(record!, status);
    if (!doubt) return undefined;
    const { folder, reason } = doubt;
    if (folder === undefined) return reason;
    const isNamed =
      paths && matchesAbove(paths, record!.key).some((path) => isWithin(path, folder));
    return isNamed ? undefined : `${reason}. If the files are gone for good, accept it by its path`;
  }

  #doubtAbout(record: FileRecord, status: FileStatus): Doubt | undefined {
    const doubt = this.#absence.doubtAbout(record);
    if (doubt || status === 'moved' || !this.#isTreeGone) return doubt;
    return { reason: 'The root has none of the recorded files', folder: '' };
  }
}
