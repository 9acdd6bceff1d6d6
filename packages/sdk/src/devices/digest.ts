import { type DigestMethod, type DigestState, lacks } from '#engines';
import { type AsyncDigest, openLocalDigest } from '#engines/devices';
import { loadClient, offloadMode, type RunningDigest, type StartOptions } from '#sdk';
import type { DaemonConnection } from '#sdk/client';
import { untilAborted } from '#system';
import { onDaemonOrHere } from './daemon.js';
import { chooseSetups } from './engines.js';
import { sparingCredit } from './spare-credit.js';

function asRunning(
  method: DigestMethod,
  options: StartOptions,
  digest: AsyncDigest,
): RunningDigest {
  return {
    update: (data) => untilAborted(Promise.resolve(digest.update(data)), options.signal),
    final: () => untilAborted(digest.final(), options.signal),
    copy: async () => asRunning(method, options, await digest.copy()),
    async exportState() {
      throw lacks(method, 'export its state');
    },
    dispose: () => digest.dispose(),
  };
}

/** On the daemon's device, or else on one in a child process. Gives nothing if neither has one. */
export async function startDeviceDigest(
  method: DigestMethod,
  options: StartOptions,
  state: DigestState | undefined,
): Promise<RunningDigest | undefined> {
  const { engines, mayUseSoftware = false, ...choice } = method.device!;
  const { name } = method.spec;
  // No device takes a state, but the daemon may know the engine as a module of its own.
  const setups = state ? [] : chooseSetups(engines, choice, name);
  const here = async () =>
    asRunning(method, options, await openLocalDigest(setups, name, mayUseSoftware));
  if (mayUseSoftware && setups.length > 0 && offloadMode(options) !== 'always') return here();
  const onDaemon = async (connection: DaemonConnection) => {
    const remote = await (await loadClient()).openRemoteDigest(connection, method, options, state);
    return sparingCredit(connection, remote, options.signal);
  };
  return onDaemonOrHere(options, onDaemon, setups.length > 0 ? here : undefined);
}
