import { DigestdError, type DigestMethod, type DigestState, type EngineDigest } from '#engines';
import type { OffloadOptions } from './options.js';

/**
 * A digest that moves between this thread, the lanes and the daemon as its input calls for. Make
 * one call at a time, and none but `dispose` after `final` or a failure.
 */
export interface RunningDigest {
  /** Borrows `data` until the promise settles. Gives no promise if it is done with it already. */
  update(data: Uint8Array): Promise<void> | undefined;
  final(outputBytes?: number): Promise<Uint8Array>;
  copy(): Promise<RunningDigest>;
  exportState(): Promise<DigestState>;
  dispose(): void;
}

function lacks(method: DigestMethod, ability: string): DigestdError {
  const message = `${method.spec.name} on the ${method.engine.id} engine cannot ${ability}`;
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
}

function onThisThread(method: DigestMethod, digest: EngineDigest): RunningDigest {
  return {
    update: (data) => void digest.update(data),
    final: async (outputBytes) => digest.final(outputBytes),
    async copy() {
      if (!digest.copy) throw lacks(method, 'be copied');
      return onThisThread(method, digest.copy());
    },
    async exportState() {
      if (!digest.exportState) throw lacks(method, 'export its state');
      return digest.exportState();
    },
    dispose: () => digest.dispose?.(),
  };
}

export function startDigest(
  method: DigestMethod,
  _options: OffloadOptions,
  state?: DigestState,
): RunningDigest {
  if (state && !method.resume) throw lacks(method, 'go on from a state');
  return onThisThread(method, method.resume?.(state) ?? method.create());
}

/** The digest of bytes in memory, by whichever way suits their size. */
export async function digestBytes(
  method: DigestMethod,
  data: Uint8Array,
  options: OffloadOptions,
): Promise<Uint8Array> {
  const running = startDigest(method, options);
  await running.update(data);
  return running.final();
}
