import type { DigestMethod, DigestState } from '#engines';
import { findDaemon, loadClient } from './daemon-finder.js';
import { offloadMode } from './options.js';
import type { RunningDigest, StartOptions } from './running-digest.js';

/** A digest on an engine that the daemon may have. Gives nothing if no daemon answers. */
export async function startPinnedDigest(
  method: DigestMethod,
  options: StartOptions,
  state: DigestState | undefined,
): Promise<RunningDigest | undefined> {
  const connection = await findDaemon(offloadMode(options));
  return connection && (await loadClient()).openRemoteDigest(connection, method, options, state);
}
