import {
  createOrResume,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  packState,
} from '#engines';
import { SlicedDigest } from '#engines/pool';
import {
  findDaemon,
  loadClient,
  loadDevices,
  offloadMode,
  type RunningDigest,
  type StartOptions,
} from '#sdk';
import { throwIfAborted } from '#system';
import { RelayedDigest } from './relayed-digest.js';

/** Picks the way for a digest that has outgrown this thread (`here`), or may not start on it. */
export async function carryOn(
  method: DigestMethod,
  options: StartOptions,
  here: EngineDigest | undefined,
  state: DigestState | undefined,
): Promise<RunningDigest> {
  const inSlices = (digest: EngineDigest) =>
    new SlicedDigest(method, digest, () => throwIfAborted(options.signal));
  if (method.device) {
    const running = await (await loadDevices()).startDeviceDigest(method, options, state);
    return running ?? inSlices(createOrResume(method, state, options.exportable));
  }
  const canRelay = method.fitsLanes && method.resume && (!here || here.exportState);
  if (canRelay) {
    const reached = here ? here.exportState!() : state;
    here?.dispose?.();
    return new RelayedDigest(method, options, reached && packState(reached));
  }
  if (here) return inSlices(here);
  const connection = (await findDaemon(offloadMode(options)))!;
  return (await loadClient()).openRemoteDigest(connection, method, options, state);
}
