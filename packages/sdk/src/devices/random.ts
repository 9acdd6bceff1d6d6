import { DEVICE_DRIVERS, defaultLibrary } from '#engines';
import { drawLocalRandom, MAX_DAEMON_RANDOM_BYTES } from '#engines/devices';
import { type DaemonConnection, misfit } from '#sdk/client';
import type { DigestOptions } from '#sdk/core';
import { DigestdError, type ResultBuffer, untilAborted } from '#system';
import { chooseSetups, deviceEnginesOf, onDaemonOrHere } from './daemon.js';

function noSuchEngine(): DigestdError {
  return new DigestdError('ERR_DIGESTD_UNKNOWN_ENGINE', 'No such device engine is configured');
}

export async function drawDeviceRandom(
  length: number,
  options: DigestOptions,
): Promise<ResultBuffer> {
  const { library = defaultLibrary(), engine, properties, signal } = options;
  if (engine !== undefined && DEVICE_DRIVERS.includes(engine)) library.loadEngine(engine);
  const setups = chooseSetups(deviceEnginesOf(library), { engine, properties });
  const onDaemon = async (connection: DaemonConnection) => {
    if (!connection.welcome.operations.includes('random')) throw noSuchEngine();
    const drawn = Buffer.alloc(length);
    for (let start = 0; start < length && !signal?.aborted; start += MAX_DAEMON_RANDOM_BYTES) {
      const bytes = Math.min(MAX_DAEMON_RANDOM_BYTES, length - start);
      const { body } = await connection.call({ op: 'random', engine, properties, bytes });
      if (body.length !== bytes) throw misfit('number of random bytes');
      drawn.set(body, start);
    }
    return drawn;
  };
  const here = setups.length > 0 ? () => drawLocalRandom(setups, length) : undefined;
  const drawn = await untilAborted(onDaemonOrHere(options, onDaemon, here), signal);
  if (drawn) return drawn;
  throw noSuchEngine();
}
