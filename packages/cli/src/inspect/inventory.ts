import {
  ALGORITHMS,
  type AlgorithmSpec,
  BUILT_IN_PROVIDERS,
  type EngineHandle,
  type EngineHealth,
  type LibraryContext,
  type Need,
  specOf,
  testKnownAnswer,
} from '#engines';
import { CIPHERS } from '#engines/ciphers';
import { messageOf } from '#system';

/** An algorithm, and where a fetch finds it. */
export interface Offer {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly providers: readonly string[];
  readonly engines: readonly string[];
}

export interface DigestOffer extends Offer {
  readonly size: number;
  readonly blockSize: number;
  readonly xof: boolean;
  readonly nid: number | undefined;
  readonly oid: string | undefined;
}

export interface CipherOffer extends Offer {
  readonly keySize: number;
  readonly ivSize: number;
  readonly blockSize: number;
}

export interface EngineReport extends EngineHealth {
  readonly id: string;
  readonly description: string;
  readonly path: string | undefined;
  readonly properties: Readonly<Record<string, string>>;
  readonly commands: Readonly<Record<string, string>>;
  readonly digests: readonly string[];
  readonly ciphers: readonly string[];
  readonly agreements: readonly string[];
  readonly random: boolean;
  readonly keys: boolean;
}

/** An empty list would not say that the engine cannot be used, or why. */
function readyEngine(library: LibraryContext, id: string): EngineHandle {
  const handle = library.getEngine(id);
  handle.assertReady();
  return handle;
}

function sourcesOf(library: LibraryContext, need: Need, engine: string | undefined) {
  const found = library.registry.selectAll(need, engine);
  return {
    providers: [...new Set(found.flatMap(({ properties }) => properties.provider ?? []))],
    engines: [...new Set(found.map(({ handle }) => handle.id))],
  };
}

function digestsOf(handle: EngineHandle): AlgorithmSpec[] {
  const own = (handle.engine.algorithms ?? []).map(specOf);
  return [...ALGORITHMS, ...own].filter(({ name }) => handle.engine.digests?.includes(name));
}

/** Under the library's providers and default properties, and on `engine` alone if it is given. */
export function listDigests(library: LibraryContext, engine?: string): DigestOffer[] {
  const handles = engine
    ? [readyEngine(library, engine)]
    : library.registry.implicitFor({ kind: 'digest', name: '' });
  const all = [...ALGORITHMS, ...handles.flatMap(digestsOf)];
  return [...new Map(all.map((spec) => [spec.name, spec])).values()]
    .map((spec) => {
      const { name, tag, provider, fips, nid, oid } = spec;
      const offers: Need['offers'] = ({ digests }) => digests?.includes(name) === true;
      return {
        name,
        aliases: [...new Set([tag, ...spec.aliases])],
        size: spec.digestBytes,
        blockSize: spec.blockBytes,
        xof: spec.xof === true,
        nid,
        oid,
        ...sourcesOf(
          library,
          { kind: 'digest', name, provider: provider || undefined, fips, offers },
          engine,
        ),
      };
    })
    .filter(({ engines }) => engines.length > 0);
}

export function listCiphers(library: LibraryContext, engine?: string): CipherOffer[] {
  if (engine) readyEngine(library, engine);
  return CIPHERS.map(
    ({ name, aliases, provider, approved: fips, keyBytes, ivBytes, blockBytes }) => {
      const offers: Need['offers'] = ({ ciphers }) => ciphers?.includes(name) === true;
      const sizes = { keySize: keyBytes, ivSize: ivBytes, blockSize: blockBytes };
      const sources = sourcesOf(library, { kind: 'cipher', name, provider, fips, offers }, engine);
      return { name, aliases, ...sizes, ...sources };
    },
  ).filter(({ engines }) => engines.length > 0);
}

export function listProviders(library: LibraryContext) {
  const names = new Set([...BUILT_IN_PROVIDERS, ...library.providers]);
  const builtIn: Record<string, string> = {
    default: 'Current algorithms and checksums',
    legacy: 'Old algorithms, for old data',
    fips: 'Approved algorithms only. Not a validated module',
  };
  return [...names].map((name) => ({
    name,
    description: Object.hasOwn(builtIn, name)
      ? builtIn[name]!
      : library.getEngine(name).engine.description,
    active: library.providers.includes(name),
  }));
}

/** Starts the engine, and runs the known-answer test of each of its digests. */
export function examine(handle: EngineHandle): EngineHealth {
  try {
    for (const spec of handle.start() ? digestsOf(handle) : []) {
      handle.passes(spec.name, (engine) => testKnownAnswer(engine, spec));
    }
    return handle.health;
  } catch (error) {
    return { state: 'failed', reason: messageOf(error) };
  }
}

/** Devices have reports of their own. */
export function listEngines(library: LibraryContext): EngineReport[] {
  // The report says it.
  library.registry.onTakenOut = () => {};
  return library.engines
    .filter((handle) => handle.origin !== 'device')
    .map((handle) => {
      const { id, path, properties, engine } = handle;
      const health = examine(handle);
      const working = health.state === 'ready' ? engine : undefined;
      return {
        id,
        description: engine.description ?? '',
        ...health,
        path,
        properties,
        commands: engine.commands ?? {},
        digests: working?.digests ?? [],
        ciphers: working?.ciphers ?? [],
        agreements: working?.agreements ?? [],
        random: working?.randomBytes !== undefined,
        keys: working?.loadPrivateKey !== undefined,
      };
    });
}
