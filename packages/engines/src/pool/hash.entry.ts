// A worker of the pool: it hashes regular files on the engines that have no lanes.
import { closeSync, fstatSync, lstatSync, openSync, statSync } from 'node:fs';
import { type DigestMethod, methodFromRecipe } from '#engines';
import { messageOf } from '#system';
import { chunksOf, followsLink, PinnedFolder, toFileStat } from '#system/files';
import { dropCachedPages, hashChunks, openFlags, READ_BYTES, spinningDiskId } from './hash-file.js';
import type { FileTarget } from './work.js';
import {
  CANCELLED_SLOT,
  PROGRESS_SLOT,
  type WorkerOutcome,
  type WorkerTask,
} from './worker-task.js';

// After this long the rest of a task goes back, so that other workers and callers get a share.
const TASK_MS = 20;

const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
const folder = new PinnedFolder();

async function hashOpenFile(
  fd: number,
  methods: DigestMethod[],
  { bypassCache, control }: WorkerTask,
): Promise<WorkerOutcome> {
  const before = fstatSync(fd, { bigint: true });
  if (!before.isFile() || spinningDiskId(before)) return 'declined';
  if (bypassCache) dropCachedPages(fd);
  const { size, digests } = await hashChunks(
    chunksOf(fd, { isRegular: true, buffer, isPositioned: true, mayBlock: true }),
    methods,
    (method) => method.create(),
    (bytes) => {
      if (Atomics.load(control, CANCELLED_SLOT)) throw new Error('Cancelled');
      Atomics.add(control, PROGRESS_SLOT, BigInt(bytes));
    },
  );
  if (bypassCache) dropCachedPages(fd);
  return {
    size,
    // As text, because each Buffer would cross to the caller with a whole pool behind it.
    digests: digests.map((digest) => digest.toString('latin1')),
    before: toFileStat(before),
    after: toFileStat(fstatSync(fd, { bigint: true })),
  };
}

async function hashFile(
  target: FileTarget,
  methods: DigestMethod[],
  task: WorkerTask,
): Promise<WorkerOutcome> {
  if (typeof target === 'number') return hashOpenFile(target, methods, task);
  const path = folder.pathOf(target);
  // Opening a pipe could block for good, and a blocked worker keeps the process from exiting.
  if (!(followsLink(target.opening) ? statSync : lstatSync)(path).isFile()) return 'declined';
  const fd = openSync(path, openFlags(target.opening));
  try {
    return await hashOpenFile(fd, methods, task);
  } finally {
    closeSync(fd);
  }
}

function outcomeOfError(error: unknown): WorkerOutcome {
  const { errno, code } = error as NodeJS.ErrnoException;
  return errno ? { failure: errno } : { engineError: { code, message: messageOf(error) } };
}

export default async function runTask(task: WorkerTask): Promise<WorkerOutcome[]> {
  const methods = await Promise.all(task.recipes.map((recipe) => methodFromRecipe(recipe)));
  const deadlineMs = performance.now() + TASK_MS;
  const outcomes: WorkerOutcome[] = [];
  for (const target of task.sources) {
    const outcome = await hashFile(target, methods, task).catch(outcomeOfError);
    outcomes.push(Atomics.load(task.control, CANCELLED_SLOT) ? { failure: 'cancelled' } : outcome);
    if (performance.now() > deadlineMs) break;
  }
  folder.close();
  return outcomes;
}
