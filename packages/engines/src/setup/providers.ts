import { resolve } from 'node:path';
import {
  BUILT_IN_PROVIDERS,
  digestWhole,
  type Engine,
  type EngineDigest,
  type EngineHandle,
  findAlgorithm,
  GatheredBytes,
  isModulePath,
  type LibraryContext,
  type OwnAlgorithm,
  type Properties,
  type Provider,
  type ProviderDigest,
  parseDefinition,
} from '#engines';
import { DigestdError, invalidArgument, suggest } from '#system';
import {
  addDevice,
  checkOwnAlgorithm,
  incomplete,
  isIdentifier,
  isSharedLibrary,
  loadDefinition,
  stemOf,
} from './engines.js';

const STREAMING_CALLS = ['newContext', 'init', 'update', 'final'] as const;
/** A digest that has only a one-shot call must be given the whole message at once. */
const MAX_GATHERED_BYTES = 64 << 20;

interface Implementation {
  readonly calls: ProviderDigest;
  readonly spec: OwnAlgorithm;
}

function implementationOf(provider: string, calls: ProviderDigest): Implementation {
  const known = typeof calls?.name === 'string' ? findAlgorithm(calls.name) : undefined;
  const { name, aliases, digestBytes, blockBytes, xof, oid } = known?.base ?? known ?? calls ?? {};
  const spec = { name, aliases, digestBytes, blockBytes, xof, oid } as OwnAlgorithm;
  if (!known) checkOwnAlgorithm(spec);
  const missing: string[] = STREAMING_CALLS.filter((call) => typeof calls[call] !== 'function');
  const isOneShot = missing.length === STREAMING_CALLS.length && typeof calls.digest === 'function';
  if (isOneShot) missing.length = 0;
  if (calls.gettableParams?.length && !calls.getParams) missing.push('getParams');
  if (calls.settableParams?.length && !calls.setParams) missing.push('setParams');
  if (missing.length > 0) {
    throw incomplete(`The digest ${name} of the ${provider} provider lacks ${missing.join(', ')}`);
  }
  return { calls, spec };
}

function checked({ spec }: Implementation, output: Uint8Array, outputBytes: number): Uint8Array {
  if (output instanceof Uint8Array && output.length === outputBytes) return Buffer.from(output);
  const message = `The provider of ${spec.name} did not give the ${outputBytes} bytes asked for`;
  throw new DigestdError('ERR_DIGESTD_ENGINE_FAILED', message);
}

function streamed(implementation: Implementation, context: unknown): EngineDigest {
  const { calls, spec } = implementation;
  let isFreed = false;
  const dispose = () => {
    if (!isFreed) calls.freeContext?.(context);
    isFreed = true;
  };
  return {
    update: (data) => calls.update!(context, data),
    final(outputBytes = spec.digestBytes) {
      const output = checked(implementation, calls.final!(context, outputBytes), outputBytes);
      dispose();
      return output;
    },
    copy: calls.dupContext && (() => streamed(implementation, calls.dupContext!(context))),
    getParams: calls.getParams && (() => calls.getParams!(context)),
    setParams: calls.setParams && ((params) => calls.setParams!(context, params)),
    dispose,
  };
}

function inOneShot(implementation: Implementation, data: Uint8Array, asked?: number): Uint8Array {
  const outputBytes = asked ?? implementation.spec.digestBytes;
  return checked(implementation, implementation.calls.digest!(data, outputBytes), outputBytes);
}

function gathered(implementation: Implementation, soFar?: Uint8Array): EngineDigest {
  const message = new GatheredBytes((bytes) => {
    if (bytes <= MAX_GATHERED_BYTES) return;
    const problem = `${implementation.spec.name} has no update call, so it streams 64 MiB at most`;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', problem);
  });
  if (soFar) message.append(soFar);
  return {
    update: (data) => message.append(data),
    final: (outputBytes) => inOneShot(implementation, message.bytes, outputBytes),
    copy: () => gathered(implementation, message.bytes),
  };
}

function start(implementation: Implementation): EngineDigest {
  const { calls } = implementation;
  if (!calls.newContext) return gathered(implementation);
  const context = calls.newContext();
  calls.init!(context);
  return streamed(implementation, context);
}

/** To the registry, a user's provider is an engine of the same name. */
function providerEngine(provider: Provider, params: Record<string, string>): Engine {
  if (!isIdentifier(provider?.name) || !Array.isArray(provider.digests)) {
    throw incomplete('A provider needs a name, such as "acme", and an array of digests');
  }
  const all = provider.digests.map((calls) => implementationOf(provider.name, calls));
  const byName = new Map(all.map((it) => [it.spec.name, it]));
  if (byName.size < all.length)
    throw incomplete(`The ${provider.name} provider has a digest twice`);
  return {
    id: provider.name,
    description: provider.description ?? `The ${provider.name} provider`,
    digests: [...byName.keys()],
    algorithms: all.map(({ spec }) => spec).filter(({ name }) => !findAlgorithm(name)),
    digestProperties: Object.fromEntries(
      all.map(({ spec, calls }) => [spec.name, parseDefinition(calls.properties ?? '')]),
    ),
    digestParams: Object.fromEntries(all.map(({ spec, calls }) => [spec.name, calls])),
    init: () => provider.init?.(params),
    finish: () => provider.teardown?.(),
    createDigest: (name) => start(byName.get(name)!),
    digestOnce(name, data) {
      const found = byName.get(name)!;
      return found.calls.digest ? inOneShot(found, data) : digestWhole(start(found), data);
    },
  };
}

export interface ProviderSource {
  readonly name: string;
  readonly path?: string | undefined;
  readonly params?: readonly (readonly [name: string, value: string])[];
}

function propertiesOf(name: string): Properties {
  return { provider: name.toLowerCase(), [name.toLowerCase()]: 'yes' };
}

function activate(library: LibraryContext, handle: EngineHandle): string {
  try {
    if (handle.origin !== 'device' || library.startsDevices) handle.startOrThrow();
  } catch (error) {
    library.registry.remove(handle);
    throw error;
  }
  library.registry.setProvider(handle.id, true);
  return handle.id;
}

export function addProvider(
  library: LibraryContext,
  provider: Provider,
  params: ProviderSource['params'] = [],
): string {
  const engine = providerEngine(provider, Object.fromEntries(params));
  const { id } = engine;
  if (BUILT_IN_PROVIDERS.includes(id))
    throw invalidArgument(`"${id}" is a built-in provider's name`);
  const properties = propertiesOf(id);
  return activate(
    library,
    library.registry.add({ id, origin: 'object', properties, load: () => engine }),
  );
}

/** Gives the provider's name. A built-in one is ours, whichever module the configuration names. */
export function loadProvider(library: LibraryContext, source: ProviderSource): string {
  const { name, params = [] } = source;
  if (BUILT_IN_PROVIDERS.includes(name)) return library.loadProvider(name);
  const path = source.path ?? (isModulePath(name) ? resolve(name) : undefined);
  if (!path) {
    if (library.providers.includes(name)) return name;
    const hint = suggest(name, BUILT_IN_PROVIDERS) || ' Name its module by a path.';
    throw new DigestdError('ERR_DIGESTD_UNKNOWN_PROVIDER', `Unknown provider "${name}".${hint}`);
  }
  if (!isSharedLibrary(path)) {
    return addProvider(library, loadDefinition('provider', path) as Provider, params);
  }
  const id = source.path ? name : stemOf(path);
  const commands = [['dynamic_path', path] as const, ...params];
  const setup = { id, driver: 'openssl-module', commands };
  return activate(library, addDevice(library, setup, propertiesOf(id)));
}
