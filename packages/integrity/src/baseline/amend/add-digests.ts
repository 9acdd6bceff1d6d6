import { getAlgorithm } from '#sdk';
import { hasCode, throwIfAborted } from '#system';
import { hasDigests, makeRecord } from '../record.js';
import { logTest } from '../rules.js';
import type { Run, Tally } from '../run.js';
import {
  classify,
  failureOf,
  hasVanished,
  isSameType,
  markFinding,
  metadataChanges,
  recordOf,
} from '../scan/classify.js';
import type { Difference } from '../scan/differences.js';
import { inspectAll } from '../scan/inspect.js';
import { Reader } from '../scan/reader.js';
import { Visit } from '../scan/visit.js';
import { ownFileTest } from '../scan/walk-with-records.js';
import type { Edit } from '../store/block-table.js';
import { Checkpoints } from '../store/store.js';

const BATCH_FILES = 512;
const MAX_UNSAVED = 16_384;

/** Reads the files whose records lack a digest. It walks no folder. */
class Extension {
  extended = 0;
  incomplete = 0;
  readonly reader: Reader;
  readonly #run: Run;
  readonly #save: () => Promise<void>;
  readonly #checkpoints = new Checkpoints();
  readonly #edits: Edit[] = [];
  /** While the seal is being signed, no record may change. One that failed stays in place. */
  #saving: Promise<void> | undefined;

  constructor(run: Run, save: () => Promise<void>) {
    const { store, options } = run;
    this.#run = run;
    this.#save = save;
    this.reader = new Reader(store.settings.algorithms, options, {
      done: (visit) => this.#judge(visit),
      bytes: (bytes) => options.onProgress?.({ files: this.extended, bytes }),
      progress: () => {
        this.#keepUp();
        options.onProgress?.({ files: this.extended, bytes: this.reader.bytesRead });
      },
    });
  }

  async run(): Promise<void> {
    let cancellation: unknown;
    try {
      await this.reader.read(this.#batches());
    } catch (error) {
      // What a cancelled run has read is worth keeping. After any other error, nothing is written.
      if (!hasCode(error, 'ERR_DIGESTD_ABORTED')) throw error;
      cancellation = error;
    } finally {
      await this.#saving;
    }
    if (this.extended + this.incomplete > 0) await this.#saveEdits();
    if (cancellation) throw cancellation;
  }

  async *#batches(): AsyncGenerator<Visit[], void> {
    for await (const visits of inspectAll(this.#lacking())) {
      await this.#saving;
      yield visits;
    }
  }

  *#lacking(): Generator<Visit[], void> {
    const { prefix, store, checkLog, options } = this.#run;
    const { algorithms, system = false } = store.settings;
    const fullBytes = algorithms.reduce((sum, name) => sum + getAlgorithm(name).digestBytes, 0);
    const [isLog, isOwnFile] = [logTest(store.settings), ownFileTest(prefix, store)];
    for (const { records } of checkLog.blocks()) {
      throwIfAborted(options.signal);
      const visits = records
        .filter(
          (each) => hasDigests(each) && each.content.length < fullBytes && !isOwnFile(each.key),
        )
        .map((record) =>
          Object.assign(new Visit(prefix, record.key, record), {
            isSystem: system,
            isLog: isLog(record.key),
          }),
        );
      while (visits.length > 0) yield visits.splice(0, BATCH_FILES);
    }
  }

  #judge(visit: Visit): void {
    const { store, differences, startedMs } = this.#run;
    const { key } = visit;
    const record = makeRecord(visit.record!, visit.record!);
    const failure = failureOf(visit);
    const status = failure?.status ?? classify(record, visit, store);
    if (status === 'ok' || status === 'metadata') {
      // Only the digests are taken. A change of mode, or of time zone, is for the next scan to see.
      if (status === 'metadata') markFinding(record, status, visit, store);
      record.verifiedMs = startedMs;
      this.#edits.push({ key, record: { ...record, content: visit.content } });
      this.extended++;
      return;
    }
    const isGone = visit.error !== undefined && hasVanished(visit.error);
    const difference: Difference = isGone
      ? { key, status: 'missing', record }
      : (failure ?? {
          key,
          status,
          record,
          found: recordOf(visit, startedMs),
          changes: isSameType(record, visit) ? metadataChanges(record, visit) : undefined,
        });
    differences.add(difference);
    markFinding(record, status, visit, store);
    this.#edits.push({ key, record });
    this.incomplete++;
  }

  #keepUp(): void {
    if (this.#saving) return;
    if (this.#edits.length > MAX_UNSAVED) this.#run.store.blocks.edit(this.#edits.splice(0));
    this.#checkpoints.whenDue(() => {
      this.#saving = this.#saveEdits().then(() => {
        this.#saving = undefined;
      });
      this.#saving.catch(() => {});
    });
  }

  async #saveEdits(): Promise<void> {
    this.#run.store.blocks.edit(this.#edits.splice(0));
    await this.#save();
  }
}

/** Gives each file the digests that it lacks, from a read that matched those that it has. */
export async function addDigests(run: Run, tally: Tally, save: () => Promise<void>) {
  const extension = new Extension(run, save);
  if (run.store.settings.firstAlgorithms !== undefined) await extension.run();
  const { extended, incomplete, reader } = extension;
  tally.ok += extended;
  tally.filesRead += reader.filesRead;
  tally.bytesRead += reader.bytesRead;
  return { extended, incomplete };
}
