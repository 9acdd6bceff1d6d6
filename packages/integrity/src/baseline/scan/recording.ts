import type { FileRecord, PathKey } from '../record.js';
import { countWaiting, emptyTally, type Run, type Tally } from '../run.js';
import { MAX_BLOCK_RECORDS } from '../store/block.js';
import { Checkpoints } from '../store/store.js';
import { failureOf, isUntouched, recordOf, wasFleeting } from './classify.js';
import { inspectAll } from './inspect.js';
import { Reader } from './reader.js';
import type { Visit } from './visit.js';
import { walkWithRecords } from './walk-with-records.js';

/** How many finished files may wait behind a large one, or removals for a commit. */
const MAX_UNSAVED = 16_384;

/** Fills a new baseline. What an interrupted run recorded stays, if nothing has touched the file. */
export class Recording {
  readonly #run: Run;
  readonly #reader: Reader;
  readonly #tally = emptyTally();
  readonly #checkpoints = new Checkpoints();
  /** In the order of the walk. Files end in another, and a late one would have its block rewritten. */
  #unsaved: Visit[] = [];
  #unsavedDone = 0;
  /** Records of an interrupted run that no longer hold. */
  #obsolete: PathKey[] = [];
  #bytesDone = 0;

  constructor(run: Run) {
    this.#run = run;
    this.#reader = new Reader(
      run.store.settings.algorithms,
      run.options,
      {
        done: (visit) => this.#count(visit),
        bytes: (bytes) => this.#report(bytes),
        progress: () => this.#keepUp(),
      },
      run.source,
    );
  }

  async run(): Promise<Tally> {
    await this.#reader.read(this.#filesToRead());
    this.#saveAllDone();
    const { filesRead, bytesRead } = this.#reader;
    return { ...this.#tally, filesRead, bytesRead };
  }

  async *#filesToRead(): AsyncGenerator<Visit[], void> {
    const { differences, source } = this.#run;
    const events = {
      missing: ({ key }: FileRecord) => this.#obsolete.push(key),
      unreadable: (key: PathKey, error: string, record?: FileRecord) => {
        if (record) this.#obsolete.push(key);
        differences.add({ key, status: 'unreadable', error });
      },
    };
    const batches = walkWithRecords(this.#run, events, (record) => !record);
    for await (const visits of inspectAll(batches, { source })) {
      const wanted = visits.filter((visit) => this.#needsReading(visit));
      this.#unsaved.push(...wanted);
      yield wanted;
    }
  }

  #needsReading(visit: Visit): boolean {
    if (visit.opening === 'unseen') return true;
    this.#run.mounts.notice(visit);
    if (!visit.record || !isUntouched(visit.record, visit)) return !wasFleeting(visit);
    this.#tally.ok++;
    this.#tally.resumed++;
    countWaiting(this.#tally, visit.record.verifiedMs, 1);
    return false;
  }

  #count(visit: Visit): void {
    this.#unsavedDone++;
    this.#run.mounts.notice(visit);
    if (wasFleeting(visit)) return;
    const failure = failureOf(visit);
    if (!failure) {
      this.#tally.ok++;
      return;
    }
    this.#run.differences.add(failure);
    if (visit.record) this.#obsolete.push(visit.key);
  }

  #keepUp(): void {
    if (this.#unsavedDone + this.#obsolete.length > MAX_UNSAVED) this.#saveAllDone();
    else if (this.#unsavedDone >= MAX_BLOCK_RECORDS) this.#saveWholeBlocks();
    this.#checkpoints.whenDue(() => {
      this.#saveAllDone();
      this.#run.store.checkpoint();
    });
    this.#report(this.#reader.bytesRead);
  }

  #saveWholeBlocks(): void {
    const firstOpen = this.#unsaved.findIndex(({ stage }) => stage !== 'done');
    const count = firstOpen < 0 ? this.#unsaved.length : firstOpen;
    this.#save(this.#unsaved.splice(0, count - (count % MAX_BLOCK_RECORDS)));
  }

  #saveAllDone(): void {
    this.#save(this.#unsaved.filter(({ stage }) => stage === 'done'));
    this.#unsaved = this.#unsaved.filter(({ stage }) => stage !== 'done');
    this.#run.store.blocks.edit(this.#obsolete.map((key) => ({ key })));
    this.#obsolete = [];
  }

  #save(visits: readonly Visit[]): void {
    const { store, startedMs } = this.#run;
    const records: FileRecord[] = [];
    for (const visit of visits) if (!failureOf(visit)) records.push(recordOf(visit, startedMs));
    store.blocks.put(records);
    this.#unsavedDone -= visits.length;
  }

  #report(bytes: number): void {
    this.#bytesDone = Math.max(this.#bytesDone, bytes);
    this.#run.options.onProgress?.({ files: this.#tally.ok, bytes: this.#bytesDone });
  }
}
