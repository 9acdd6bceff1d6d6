import {
  ALGORITHMS,
  type DigestMethod,
  type DigestParams,
  defaultLibrary,
  type EngineChoice,
  initParamsOf,
  isPortable,
  type LibraryContext,
  type Need,
} from '#engines';
import { hasCode, invalidArgument } from '#system';
import type { OffloadOptions } from './options.js';
import { checkOptions } from './options.js';

/** What picks the engine, for a call that stays on the caller's thread. */
export interface MethodOptions extends EngineChoice, DigestParams {
  readonly library?: LibraryContext;
}

export interface DigestOptions extends MethodOptions, OffloadOptions {}

/** A name, an OID, a NID, or what `fetchDigest` gave. */
export type Algorithm = string | number | DigestDescriptor;

/** As many as one request to the daemon may name. */
const MAX_ALGORITHMS = 32;

/** A cached look-up. The method may be one that only the daemon can do: see `device`. */
export function resolveMethod(
  algorithm: Algorithm,
  options?: DigestOptions,
  knownOptions?: readonly string[],
): DigestMethod {
  checkOptions(options, knownOptions);
  if (typeof algorithm === 'object') return fetchedMethod(algorithm, options);
  const library = options?.library ?? defaultLibrary();
  return library.resolve(algorithm, options, options?.offload === 'never' ? 'local' : 'anywhere');
}

export function isAlgorithmList(
  value: Algorithm | readonly Algorithm[],
): value is readonly Algorithm[] {
  return Array.isArray(value);
}

/** For the calls that take a list of algorithms. */
export function resolveMethods(
  algorithms: readonly Algorithm[],
  options?: DigestOptions,
  knownOptions?: readonly string[],
): DigestMethod[] {
  if (!Array.isArray(algorithms) || algorithms.length === 0 || algorithms.length > MAX_ALGORITHMS) {
    throw invalidArgument(`Expected an array of 1 to ${MAX_ALGORITHMS} algorithms`);
  }
  return [...algorithms].map((algorithm) => resolveMethod(algorithm, options, knownOptions));
}

/** `resolveMethod` for synchronous calls: the engine is in this process, or this throws. */
export function resolveLocalMethod(algorithm: Algorithm, options?: MethodOptions): DigestMethod {
  if (typeof algorithm === 'object') return fetchedMethod(algorithm, options);
  return (options?.library ?? defaultLibrary()).resolve(algorithm, options, 'local');
}

/** The engine for a cipher, for random bytes or for a key: started and tested. */
export function selectEngine(need: Need, options?: EngineChoice & Pick<MethodOptions, 'library'>) {
  return (options?.library ?? defaultLibrary()).selectEngine(need, options);
}

/** An algorithm and the engine that was fetched for it: OpenSSL's `EVP_MD`. */
export interface DigestDescriptor {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly size: number;
  readonly blockSize: number;
  readonly xof: boolean;
  readonly nid: number | undefined;
  readonly oid: string | undefined;
  /** The NID of the RSA signature that uses this digest. */
  readonly signatureNid: number | undefined;
  /** Its name in the `micalg` of S/MIME, which is `unknown` for most. */
  readonly micalg: string;
  readonly provider: string | undefined;
  readonly engine: string;
  /** The options that it takes at its start, such as `key`. */
  readonly initParams: readonly string[];
  /** What a context's `getParams` gives. */
  readonly gettableParams: readonly string[];
  /** What a context's `setParams` takes. */
  readonly settableParams: readonly string[];
}

const fetched = new WeakMap<DigestDescriptor, { method: DigestMethod; options: MethodOptions }>();

/** `options` are those that found the method. The descriptor keeps no key. */
export function describeMethod(
  method: DigestMethod,
  options: MethodOptions,
  runsOn = method.engine,
): DigestDescriptor {
  const { spec } = method;
  const { gettableParams = [], settableParams = [] } =
    runsOn.digestParams?.[(spec.base ?? spec).name] ?? {};
  const xofParams = spec.xof ? ['xoflen'] : [];
  const descriptor = Object.freeze({
    name: spec.name,
    aliases: [...new Set([spec.tag, ...spec.aliases])],
    size: spec.digestBytes,
    blockSize: spec.blockBytes,
    xof: spec.xof === true,
    nid: spec.nid,
    oid: spec.oid,
    signatureNid: spec.signatureNid,
    micalg: spec.micalg ?? 'unknown',
    provider: method.provider,
    engine: runsOn.id,
    initParams: initParamsOf(spec),
    gettableParams: [
      ...new Set(['size', 'blocksize', 'xof', ...xofParams, 'micalg', ...gettableParams]),
    ],
    settableParams: [...new Set([...xofParams, ...settableParams])],
  });
  const { engine, properties, library } = options;
  const choice = { engine, properties, library };
  const plain = isPortable(method.params) ? method : resolveIn(library, spec.name, choice);
  fetched.set(descriptor, { method: plain, options: choice });
  return descriptor;
}

function resolveIn(
  library: LibraryContext | undefined,
  name: string | number,
  options: MethodOptions,
) {
  return (library ?? defaultLibrary()).resolve(name, options, 'local');
}

/** Finds an implementation now. The result stands in for the name in any call, and keeps to it. */
export function fetchDigest(
  name: string | number,
  query?:
    | string
    | Pick<MethodOptions, 'engine' | 'properties' | 'library' | 'outputBytes' | 'seed'>,
): DigestDescriptor {
  const options = typeof query === 'string' ? { properties: query } : (query ?? {});
  checkOptions(options);
  if (!isPortable(options)) {
    throw invalidArgument(
      'A descriptor keeps no key or the like. Give that to the call that hashes.',
    );
  }
  return describeMethod(resolveIn(options.library, name, options), options);
}

/** The names of the digests that can be computed in this process, sorted. */
export function getHashes(options: Pick<MethodOptions, 'library'> = {}): string[] {
  checkOptions(options, ['library']);
  const { library = defaultLibrary() } = options;
  const own = library.engines
    .filter(({ origin }) => origin === 'module' || origin === 'object')
    .flatMap(({ engine }) => engine.algorithms ?? []);
  const works = (name: string) => {
    try {
      return library.resolve(name) !== undefined;
    } catch (error) {
      if (hasCode(error, 'ERR_DIGESTD_UNSUPPORTED')) return false;
      throw error;
    }
  };
  return [...new Set([...ALGORITHMS, ...own].map(({ name }) => name))].filter(works).sort();
}

function fetchedMethod(descriptor: DigestDescriptor, options?: MethodOptions): DigestMethod {
  const entry = fetched.get(descriptor);
  if (!entry) throw invalidArgument('An algorithm is a name, a NID, or what fetchDigest gave');
  const refetches = options?.engine ?? options?.properties ?? options?.outputBytes ?? options?.seed;
  if (refetches === undefined && isPortable(options)) return entry.method;
  const { engine = entry.options.engine, properties = entry.options.properties } = options!;
  return resolveIn(entry.options.library, descriptor.name, { ...options, engine, properties });
}
