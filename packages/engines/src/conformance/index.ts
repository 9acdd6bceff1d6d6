import { type Engine, findAlgorithm, LibraryContext, setup, specOf } from '#engines';
import { invalidArgument } from '#system';
import { agreementCheck, cipherChecks, keyCheck, randomCheck } from './ciphers.js';
import { digestChecks } from './digests.js';
import { type Check, type ConformanceCheck, expect } from './support.js';

export type { ConformanceCheck };

export interface ConformanceOptions {
  /** The longest message, from 8 bytes to 16 MiB. Lower it for a slow device. The default is 16,500. */
  readonly maxBytes?: number;
  /** Names for `loadPrivateKey`. Each key signs once. */
  readonly keys?: readonly string[];
  /** The same for keys that each agree on one secret. */
  readonly agreementKeys?: readonly string[];
}

/**
 * What every engine must pass, for all that it says it can do. Start the engine first: the checks
 * call neither `init` nor `finish`.
 */
export function conformanceChecks(
  engine: Engine,
  { maxBytes = 16_500, keys = [], agreementKeys = [] }: ConformanceOptions = {},
): ConformanceCheck[] {
  if (!Number.isInteger(maxBytes) || maxBytes < 8 || maxBytes > 16 << 20) {
    throw invalidArgument(`The longest message must have 8 bytes to 16 MiB, not ${maxBytes}`);
  }
  const ours = new LibraryContext().engines
    .filter((handle) => handle.id !== engine.id && handle.health.state === 'ready')
    .map((handle) => handle.engine);
  const checks: Check[] = [
    [
      'is complete and available',
      () => {
        setup().checkEngine(engine, 'An engine');
        const reason = engine.whyUnavailable?.();
        expect(!reason, `it is unavailable: ${reason}`);
      },
    ],
  ];
  for (const name of engine.digests ?? []) {
    const own = engine.algorithms?.find((algorithm) => algorithm.name === name);
    const spec = findAlgorithm(name) ?? (own && specOf(own));
    const peers = ours.filter((peer) => peer.digests?.includes(name));
    if (spec) checks.push(...digestChecks({ engine, spec, peers, maxBytes }));
  }
  for (const name of engine.ciphers ?? []) {
    const oracle = ours.find((peer) => peer.ciphers?.includes(name)) ?? engine;
    checks.push(...cipherChecks(engine, name, oracle));
  }
  checks.push(...(engine.agreements ?? []).map((name) => agreementCheck(engine, name)));
  if (engine.randomBytes) checks.push(randomCheck(engine));
  for (const [index, name] of [...keys, ...agreementKeys].entries()) {
    checks.push(keyCheck(engine, name, index + 1, index >= keys.length));
  }
  return checks.map(([title, run]) => ({
    title: `${engine.id}: ${title}`,
    run: async () => void (await run()),
  }));
}
