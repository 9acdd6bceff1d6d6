import {
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  packState,
  throwIfAborted,
} from '#engines';
import { SlicedFeeder } from '#engines/pool';
import { findDaemon, loadClient } from './daemon-finder.js';
import { offloadMode } from './options.js';
import { RelayedDigest } from './relayed-digest.js';
import { createHere, lacks, type RunningDigest, type StartOptions } from './running-digest.js';

/** On this thread, in slices between which the event loop turns. */
export function inSlices(
  method: DigestMethod,
  options: StartOptions,
  digest: EngineDigest,
): RunningDigest {
  const feeder = new SlicedFeeder(digest);
  return {
    engineDigest: method.recipe ? undefined : digest,
    update: (data) => feeder.update(data, () => throwIfAborted(options.signal)),
    final: async (outputBytes) => digest.final(outputBytes),
    async copy() {
      if (!digest.copy) throw lacks(method, 'be copied');
      return inSlices(method, options, digest.copy());
    },
    async exportState() {
      if (!digest.exportState) throw lacks(method, 'export its state');
      return digest.exportState();
    },
    dispose: () => digest.dispose?.(),
  };
}

/** Picks the way for a digest that has outgrown this thread (`here`), or may not start on it. */
export async function carryOn(
  method: DigestMethod,
  options: StartOptions,
  here: EngineDigest | undefined,
  state: DigestState | undefined,
): Promise<RunningDigest> {
  if (method.device) {
    const running = await (await import('#sdk/devices')).startDeviceDigest(method, options, state);
    return running ?? inSlices(method, options, createHere(method, options, state));
  }
  const canRelay = method.fitsLanes && method.resume && (!here || here.exportState);
  if (canRelay) {
    const reached = here ? here.exportState!() : state;
    here?.dispose?.();
    return new RelayedDigest(method, options, reached && packState(reached));
  }
  if (here) return inSlices(method, options, here);
  const connection = (await findDaemon(offloadMode(options)))!;
  return (await loadClient()).openRemoteDigest(connection, method, options, state);
}
