import { quoteBytes } from '#integrity/names';
import { AbsentDisks, type Doubt } from './absent-disks.js';
import { Describer } from './describe.js';
import { isWithin, matchesAbove } from './location.js';
import { type FileRecord, makeRecord, type PathKey, SUSPECT } from './record.js';
import type { Run } from './run.js';
import { fingerprintOf } from './scan/classify.js';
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
  readonly #veto: string | undefined;
  readonly #disks: AbsentDisks;
  readonly #isTreeGone: boolean;

  /** With a `veto`, all that is chosen is held back for that reason. */
  constructor(run: Run, choice: Choice, veto?: string) {
    this.#veto = veto;
    this.#run = run;
    this.#choice = choice;
    this.#disks = new AbsentDisks(run);
    this.#isTreeGone = run.differences.countByStatus().missing === run.store.blocks.recordCount;
  }

  apply(): void {
    const { store, differences, id } = this.#run;
    const describer = new Describer(store.settings.algorithms);
    let edits: Edit[] = [];
    for (const difference of differences) {
      const { key, status, record, found } = difference;
      if (!isChosenPath(this.#choice, difference)) continue;
      if (status === 'unreadable' || status === 'unstable') this.unusable++;
      if (!isChosenStatus(this.#choice, status)) continue;
      const objection = this.#veto ?? this.#objectionTo(difference);
      if (objection !== undefined) {
        differences.hold(key, objection);
        this.held++;
        continue;
      }
      this.accepted++;
      // The history has the record that was replaced, whichever file the content came from.
      store.history.addChange(id!, describer.finding({ ...difference, origin: undefined }));
      edits.push({ key, record: replacementFor(difference, this.#choice) });
      if (record && record.key !== key) edits.push({ key: record.key });
      if (status === 'corrupt') store.damage.forget(fingerprintOf(found!), found!.size, key);
      if (edits.length < EDITS_AT_ONCE) continue;
      store.blocks.edit(edits);
      edits = [];
    }
    store.blocks.edit(edits);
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
