import { invalidArgument } from '#system';
import type { AlgorithmSpec } from './algorithm-table.js';
import type { DigestParams, Engine } from './engine.js';

/** A name carries a length or a seed anywhere. Other parameters stay on the caller's thread. */
export function isPortable(params: DigestParams | undefined): boolean {
  return (
    params === undefined ||
    (params.key === undefined &&
      params.context === undefined &&
      params.salt === undefined &&
      params.personalization === undefined &&
      params.padType === undefined)
  );
}

export function acceptsParams(engine: Engine, spec: AlgorithmSpec, params?: DigestParams): boolean {
  if (!params || (spec.xof && isPortable(params))) return true;
  return engine.acceptsParams?.(spec.name, params) === true;
}

/** The parameters that an algorithm takes at its start. */
export function initParamsOf(spec: AlgorithmSpec): (keyof DigestParams)[] {
  const { name, xof, stem, seedBits, keyBytes } = spec.base ?? spec;
  const isBlake2 = stem?.startsWith('BLAKE2');
  const takes: Record<keyof DigestParams, unknown> = {
    outputBytes: xof || stem,
    seed: seedBits,
    key: keyBytes,
    context: name === 'blake3',
    salt: isBlake2,
    personalization: isBlake2,
    padType: name === 'mdc2',
  };
  return (Object.keys(takes) as (keyof DigestParams)[]).filter((param) => takes[param]);
}

function checkBytes(base: AlgorithmSpec, name: string, value: unknown, range?: readonly number[]) {
  if (value === undefined) return;
  if (!range) throw invalidArgument(`${base.name} takes no ${name}`);
  const [min = 0, max = min] = range;
  if (!(value instanceof Uint8Array) || value.length < min || value.length > max) {
    const length = min === max ? min : `${min} to ${max}`;
    throw invalidArgument(`The ${name} of ${base.name} is a Buffer of ${length} bytes`);
  }
}

/** The checked parameters that an engine gets for `spec`, or nothing if there are none. */
export function paramsFor(spec: AlgorithmSpec, asked: DigestParams): DigestParams | undefined {
  const named = spec.base && (spec.seed ? { seed: spec.seed } : { outputBytes: spec.digestBytes });
  if (isPortable(asked)) return named;
  const base = spec.base ?? spec;
  const { key, context, salt, personalization, padType } = asked;
  const taken = initParamsOf(base);
  const saltBytes = taken.includes('salt') ? [base.digestBytes / 4] : undefined;
  checkBytes(base, 'key', key, base.keyBytes);
  checkBytes(base, 'salt', salt, saltBytes);
  checkBytes(base, 'personalization', personalization, saltBytes);
  if (context !== undefined && (!taken.includes('context') || typeof context !== 'string' || key)) {
    throw invalidArgument('A context is a string, for blake3 without a key');
  }
  if (padType !== undefined && (!taken.includes('padType') || (padType !== 1 && padType !== 2))) {
    throw invalidArgument('A padType is 1 or 2, for mdc2');
  }
  return { ...named, key, context, salt, personalization, padType };
}
