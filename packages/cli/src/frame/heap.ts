// Short runs are left alone, as a changed V8 flag makes Node's own modules load more slowly.
import { nodeV8, nodeVm } from '#system';

const LONG_RUN_MS = 2000;

function setFlag(flag: string): void {
  nodeV8().setFlagsFromString(flag);
}

/** V8 lets garbage reach four times the live heap, which is most of a long check's memory. */
export function keepHeapSmall(): void {
  setTimeout(setFlag, LONG_RUN_MS, '--heap-growing-percent=50').unref();
}

/** For before a step that takes much memory outside the heap, where V8 does not see it coming. */
export function collectGarbage(): void {
  if (process.uptime() * 1000 < LONG_RUN_MS) return;
  setFlag('--expose-gc');
  nodeVm().runInNewContext('gc()');
}
