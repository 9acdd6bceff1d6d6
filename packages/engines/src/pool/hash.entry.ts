// A worker of the pool: it hashes regular files on the engines that have no lanes.
import { closeSync, fstatSync, lstatSync, openSync, readSync, statSync } from 'node:fs';
import { type DigestMethod, type EngineDigest, methodFromRecipe } from '#engines';
import { messageOf } from '#system';
import {
  dropCachedPages,
  openFlags,
  READ_BYTES,
  spinningDiskId,
  toFileStat,
} from './file-access.js';
import {
  CANCELLED_SLOT,
  PROGRESS_SLOT,
  type WorkerOutcome,
  type WorkerTask,
} from './worker-task.js';

// After this long the rest of a task goes back, so that other workers and callers get a share.
const TASK_MS = 20;

const chunk = Buffer.allocUnsafeSlow(READ_BYTES);

function hashOpenFile(fd: number, methods: DigestMethod[], task: WorkerTask): WorkerOutcome {
  const before = fstatSync(fd, { bigint: true });
  if (!before.isFile() || spinningDiskId(before)) return 'declined';
  if (task.bypassCache) dropCachedPages(fd);
  const running: EngineDigest[] = [];
  try {
    for (const method of methods) running.push(method.create());
    let size = 0;
    for (;;) {
      if (Atomics.load(task.control, CANCELLED_SLOT)) return { failure: 'cancelled' };
      const count = readSync(fd, chunk, 0, chunk.length, size);
      if (count === 0) break;
      for (const digest of running) digest.update(chunk.subarray(0, count));
      size += count;
      Atomics.add(task.control, PROGRESS_SLOT, BigInt(count));
    }
    if (task.bypassCache) dropCachedPages(fd);
    // As text, because each Buffer would cross to the caller with a whole pool behind it.
    const digests = running.map((digest) => Buffer.from(digest.final()).toString('latin1'));
    const after = fstatSync(fd, { bigint: true });
    return { size, digests, before: toFileStat(before), after: toFileStat(after) };
  } finally {
    for (const digest of running) digest.dispose?.();
  }
}

function hashFile(
  source: string | number,
  methods: DigestMethod[],
  task: WorkerTask,
): WorkerOutcome {
  if (typeof source === 'number') return hashOpenFile(source, methods, task);
  const path = Buffer.from(source, 'latin1');
  // Opening a pipe could block for good, and a blocked worker keeps the process from exiting.
  if (!(task.regularOnly ? lstatSync : statSync)(path).isFile()) return 'declined';
  const fd = openSync(path, openFlags(task.regularOnly));
  try {
    return hashOpenFile(fd, methods, task);
  } finally {
    closeSync(fd);
  }
}

export default async function runTask(task: WorkerTask): Promise<WorkerOutcome[]> {
  const methods = await Promise.all(task.recipes.map((recipe) => methodFromRecipe(recipe)));
  const deadlineMs = performance.now() + TASK_MS;
  const outcomes: WorkerOutcome[] = [];
  for (const source of task.sources) {
    try {
      outcomes.push(hashFile(source, methods, task));
    } catch (error) {
      const { errno, code } = error as NodeJS.ErrnoException;
      outcomes.push(
        errno ? { failure: errno } : { engineError: { code, message: messageOf(error) } },
      );
    }
    if (performance.now() > deadlineMs) break;
  }
  return outcomes;
}
