import { resolve } from 'node:path';
import {
  BUILT_IN_PROVIDERS,
  type EngineHandle,
  isModulePath,
  type LibraryContext,
  type Properties,
  type Provider,
} from '#engines';
import { DigestdError, invalidArgument, suggest } from '#system';
import { addDevice, isSharedLibrary, loadDefinition, stemOf } from './modules.js';
import { providerEngine } from './provider-engine.js';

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
