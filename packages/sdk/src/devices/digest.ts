import type { AsyncDigest, DigestMethod, DigestState } from '#engines';
import { openLocalDigest } from '#engines/devices';
import { type DaemonConnection, openRemoteDigest } from '#sdk/client';
import { mayFallBack, offloadMode, type Route, type StartOptions } from '#sdk/core';
import { untilAborted } from '#system';
import { chooseSetups, onDaemonOrHere } from './daemon.js';
import { sparingCredit } from './spare-credit.js';

function abortable(digest: AsyncDigest, signal: AbortSignal | undefined): AsyncDigest {
  return {
    update: (data) => untilAborted(Promise.resolve(digest.update(data)), signal),
    final: () => untilAborted(digest.final(), signal),
    copy: async () => abortable(await digest.copy(), signal),
    dispose: () => digest.dispose(),
  };
}

/** On the daemon's device, or else on one in a child process. Gives nothing if neither has one. */
export async function startDeviceDigest(
  method: DigestMethod,
  options: StartOptions,
  state: DigestState | undefined,
): Promise<[Route, AsyncDigest] | undefined> {
  const { engines, mayUseSoftware = false, ...choice } = method.device!;
  const { name } = method.spec;
  // No device takes a state, but the daemon may know the engine as a module of its own.
  const setups = state ? [] : chooseSetups(engines, choice, name);
  const here = async (): Promise<[Route, AsyncDigest]> => [
    'workers',
    abortable(await openLocalDigest(setups, name, mayUseSoftware), options.signal),
  ];
  if (mayUseSoftware && setups.length > 0 && mayFallBack(offloadMode(options))) return here();
  const onDaemon = async (connection: DaemonConnection): Promise<[Route, AsyncDigest]> => {
    const remote = await openRemoteDigest(connection, method, options, state);
    return ['daemon', sparingCredit(connection, remote, options.signal)];
  };
  return onDaemonOrHere(options, onDaemon, setups.length > 0 ? here : undefined);
}
