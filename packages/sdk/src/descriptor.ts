import { type DigestMethod, defaultLibrary, isPortable, type LibraryContext } from '#engines';
import { invalidArgument } from '#system';
import { checkOptions } from './check-options.js';
import type { MethodOptions } from './options.js';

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
}

const fetched = new WeakMap<DigestDescriptor, { method: DigestMethod; options: MethodOptions }>();

/** `options` are those that found the method. The descriptor keeps no key. */
export function describeMethod(method: DigestMethod, options: MethodOptions): DigestDescriptor {
  const { spec } = method;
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
    engine: method.engine.id,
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
  query?: string | Pick<MethodOptions, 'engine' | 'properties' | 'library' | 'outputBytes'>,
): DigestDescriptor {
  const options = typeof query === 'string' ? { properties: query } : (query ?? {});
  checkOptions(options);
  return describeMethod(resolveIn(options.library, name, options), options);
}

export function fetchedMethod(descriptor: DigestDescriptor, options?: MethodOptions): DigestMethod {
  const entry = fetched.get(descriptor);
  if (!entry) throw invalidArgument('An algorithm is a name, a NID, or what fetchDigest gave');
  const refetches = options?.engine ?? options?.properties ?? options?.outputBytes;
  if (refetches === undefined && isPortable(options)) return entry.method;
  const { engine = entry.options.engine, properties = entry.options.properties } = options!;
  return resolveIn(entry.options.library, descriptor.name, { ...options, engine, properties });
}
