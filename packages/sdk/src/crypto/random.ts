import { asBuffer, type OffloadOptions, selectEngine } from '#sdk/core';
import { DigestdError, type ResultBuffer } from '#system';
import { requireCount } from './bytes.js';
import { cipherModule } from './cipher-method.js';
import { allowOptions, type EngineOptions, loadDevices } from './engine-choice.js';

/** Bytes fit for keys, from the library's default source or from the engine that is asked for. */
export function randomBytes(length: number, options?: EngineOptions): ResultBuffer {
  allowOptions(options);
  requireCount(length, 'length', 0);
  const { engine } = selectEngine(
    {
      kind: 'random',
      name: 'random bytes',
      provider: 'default',
      fips: true,
      offers: (candidate) => candidate.randomBytes !== undefined,
      test: cipherModule().testRandom,
    },
    options,
  );
  if (length === 0) return Buffer.alloc(0);
  const bytes = engine.randomBytes!(length);
  if (bytes.length === length) return asBuffer(bytes);
  const message = `The ${engine.id} engine gave ${bytes.length} random bytes, not ${length}`;
  throw new DigestdError('ERR_DIGESTD_ENGINE_FAILED', message);
}

/** Random bytes from a device, the daemon's if it has one. Software never stands in. */
export async function deviceRandomBytes(
  length: number,
  options: EngineOptions & OffloadOptions = {},
): Promise<ResultBuffer> {
  allowOptions(options, 'offload', 'priority', 'signal');
  requireCount(length, 'length', 0);
  return (await loadDevices()).drawDeviceRandom(length, options);
}
