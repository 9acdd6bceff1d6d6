import type { Coordinator, WorkerFigures } from '#cluster/queue';
import { counted } from '../baselines/wording.js';
import { formatSize } from '../flags/units.js';
import { isTerminal, warn } from '../terminal/streams.js';

const TERMINAL_INTERVAL_MS = 5000;
const LOG_INTERVAL_MS = 60_000;

function lineOf({ name, files, bytes }: WorkerFigures): string {
  return `worker ${name}: ${counted(files, 'file')}, ${formatSize(bytes)}`;
}

/** Prints a line for each worker now and then. Returns the function that ends it with the totals. */
export function watchWorkers(coordinator: Coordinator): () => void {
  const intervalMs = isTerminal(2) ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
  const earlierBytes = new Map<string, number>();
  function tellOwnShare(): void {
    const { readHere } = coordinator;
    if (readHere > 0) warn(`this host read ${counted(readHere, 'file')} that no worker could`);
  }
  const timer = setInterval(() => {
    for (const worker of coordinator.workers.filter(({ isPresent }) => isPresent)) {
      const gained = worker.bytes - (earlierBytes.get(worker.name) ?? 0);
      earlierBytes.set(worker.name, worker.bytes);
      warn(`${lineOf(worker)}, ${formatSize((1000 * gained) / intervalMs)}/s`);
    }
    tellOwnShare();
  }, intervalMs).unref();
  return () => {
    clearInterval(timer);
    for (const worker of coordinator.workers) warn(lineOf(worker));
    tellOwnShare();
  };
}
