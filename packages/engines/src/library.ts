import { DigestdError, lazy, withoutUrl } from '#system';
import type { Config } from './config.js';
import type { Engine, Provider } from './engine.js';
import type { EngineHandle } from './engine-handle.js';
import type { DigestMethod, MethodRecipe } from './method.js';
import { isPortable } from './params.js';
import { formatQuery, parseQuery } from './properties.js';
import { BUILT_IN_PROVIDERS, Registry } from './registry.js';
import { bindMethod, deferMethod, findInLibrary, type MethodRequest } from './resolver.js';
import type { EngineChoice, Need } from './selection.js';

/** What a program that only hashes never loads: configuration, modules and users' providers. */
export interface Setup {
  checkEngine(value: unknown, subject: string): Engine;
  addEngine(library: LibraryContext, engine: Engine): EngineHandle;
  addModuleEngine(library: LibraryContext, path: string): EngineHandle;
  loadEngine(library: LibraryContext, name: string): EngineHandle;
  addProvider(library: LibraryContext, provider: Provider): string;
  loadProvider(library: LibraryContext, source: { name: string }): string;
  parseDefaults(list: string | readonly string[]): string[];
  applyConfig(library: LibraryContext, path: string): Config;
}

const setupModule = lazy<{ setup: Setup }>('#engines/setup', () =>
  require('#engines/setup' as string),
);
export const setup = () => setupModule().setup;

export const DEVICE_DRIVERS: readonly string[] = [
  'cryptoauth',
  'pkcs11',
  'openssl-module',
  'afalg',
];

export interface LibraryOptions {
  /** The providers to start with. The default is `default` and `legacy`. */
  readonly providers?: readonly (string | Provider)[];
}

/**
 * Where an engine may be. `configured`: in the library already, which is all that a daemon allows
 * its clients. `local`: also in a module or a driver that the request names. `anywhere`: also in
 * the daemon.
 */
export type Reach = 'configured' | 'local' | 'anywhere';

// Clients of the daemon choose the keys of the caches, so they must not grow without end.
const MAX_CACHED_METHODS = 512;
const NO_REQUEST: MethodRequest = {};

export function isModulePath(name: string): boolean {
  return /[/\\]|\.([cm]?js|so|dylib)$/.test(name);
}

/** A set of providers, engines and default properties, apart from every other. */
export class LibraryContext {
  readonly #plainMethods = new Map<unknown, DigestMethod>();
  readonly #chosenMethods = new Map<unknown, DigestMethod>();
  #withoutDevices: LibraryContext | undefined;
  /** @internal */
  readonly registry = new Registry(() => {
    this.#plainMethods.clear();
    this.#chosenMethods.clear();
    this.#withoutDevices = undefined;
  });
  /** @internal The file that was loaded last. */
  config: Config | undefined;
  /** @internal False in a daemon, whose thread must not wait for a module to prove itself. */
  startsDevices = true;

  constructor({ providers = ['default', 'legacy'] }: LibraryOptions = {}) {
    for (const provider of providers) this.loadProvider(provider);
  }

  /** The names of those that are loaded. */
  get providers(): string[] {
    return [...this.registry.providers];
  }

  /** Takes `default`, `legacy`, `fips`, the path of a module, or a provider. Gives its name. */
  loadProvider<Context>(provider: string | Provider<Context>): string;
  /** For digests whose contexts are of several types. */
  loadProvider(provider: string | Provider): string;
  loadProvider(provider: string | Provider): string {
    if (typeof provider !== 'string') return setup().addProvider(this, provider);
    if (!BUILT_IN_PROVIDERS.includes(provider)) {
      return setup().loadProvider(this, { name: provider });
    }
    this.registry.setProvider(provider, true);
    return provider;
  }

  unloadProvider(name: string): void {
    if (!this.registry.providers.has(name)) {
      throw new DigestdError(
        'ERR_DIGESTD_UNKNOWN_PROVIDER',
        `The provider "${name}" is not loaded`,
      );
    }
    if (BUILT_IN_PROVIDERS.includes(name)) this.registry.setProvider(name, false);
    else this.removeEngine(name);
  }

  /** The query that every fetch starts from. */
  get defaultProperties(): string {
    return formatQuery(this.registry.defaultQuery);
  }

  set defaultProperties(query: string) {
    this.registry.setDefaultQuery(parseQuery(query));
  }

  /** In the order of preference, but for defaults. */
  get engines(): EngineHandle[] {
    return this.registry.handles;
  }

  getEngine(id: string): EngineHandle {
    return this.registry.get(id);
  }

  /** `getEngine`, that also takes the path of a module or the name of a device's driver. */
  loadEngine(name: string): EngineHandle {
    const isLoadable = isModulePath(name) || DEVICE_DRIVERS.includes(name);
    const isNew = isLoadable && !this.registry.find(name);
    return isNew ? setup().loadEngine(this, name) : this.getEngine(name);
  }

  /** The engine runs on the caller's thread only. One from `loadEngine` runs on workers too. */
  addEngine(engine: Engine): EngineHandle {
    return setup().addEngine(this, engine);
  }

  removeEngine(id: string): void {
    this.registry.remove(this.getEngine(id));
  }

  /**
   * Makes an engine the first choice for `ALL`, `DIGESTS`, `CIPHERS`, `RAND`, `PKEY`, or algorithms
   * by name. Software does what it lacks. An empty list takes that back.
   */
  setDefaultEngine(id: string, algorithms: string | readonly string[] = 'ALL'): void {
    this.registry.setDefault(this.getEngine(id), setup().parseDefaults(algorithms));
  }

  /** Applies a file in the syntax of `openssl.cnf`. After an error, the library has a part of it. */
  loadConfig(path: string | URL): void {
    this.config = setup().applyConfig(this, withoutUrl(path));
  }

  /** Stops and removes every engine and provider. */
  dispose(): void {
    for (const handle of this.engines.reverse()) this.registry.remove(handle);
  }

  /** @internal The engine for a cipher, for random bytes or for a key: started and tested. */
  selectEngine(need: Need, choice: EngineChoice = NO_REQUEST) {
    const engine = choice.engine === undefined ? undefined : this.loadEngine(choice.engine).id;
    const selected = this.registry.pick(need, { engine, properties: choice.properties });
    return { engine: selected.handle.engine, provider: selected.properties.provider };
  }

  /** @internal For a thread that must never wait on a device. */
  get withoutDevices(): LibraryContext {
    if (!this.#withoutDevices) {
      const hasDevices = this.engines.some(({ origin }) => origin === 'device');
      this.#withoutDevices = hasDevices ? new LibraryContext() : this;
      if (hasDevices) this.#withoutDevices.registry.copySoftwareOf(this.registry);
    }
    return this.#withoutDevices;
  }

  /** @internal A cached look-up. */
  resolve(
    algorithm: string | number,
    request = NO_REQUEST,
    reach: Reach = 'configured',
  ): DigestMethod {
    if (!isPortable(request)) return this.#make(algorithm, request, reach);
    const { engine, properties, outputBytes, seed } = request;
    const isPlain =
      engine === undefined &&
      properties === undefined &&
      outputBytes === undefined &&
      this.registry.defaultQuery.length === 0;
    const cache = isPlain && seed === undefined ? this.#plainMethods : this.#chosenMethods;
    const choice = isPlain
      ? algorithm
      : JSON.stringify({ algorithm, engine, properties, outputBytes, reach });
    const key = seed === undefined ? choice : `${typeof seed} ${seed} ${choice}`;
    let method = cache.get(key);
    if (!method) {
      method = this.#make(algorithm, { engine, properties, outputBytes, seed }, reach);
      if (cache.size >= MAX_CACHED_METHODS) cache.clear();
      cache.set(key, method);
    }
    return method;
  }

  #make(algorithm: string | number, asked: MethodRequest, reach: Reach): DigestMethod {
    const { engine } = asked;
    const mayLoad =
      engine !== undefined &&
      reach !== 'configured' &&
      (isModulePath(engine) || DEVICE_DRIVERS.includes(engine));
    const request = mayLoad ? { ...asked, engine: this.loadEngine(engine).id } : asked;
    const spec = findInLibrary(this.registry, algorithm, request);
    const bind = () => this.resolve(algorithm, request, 'local');
    const deferred = reach === 'anywhere' && deferMethod(this.registry, spec, request, bind);
    return deferred || bindMethod(this.registry, spec, request);
  }
}

let shared: LibraryContext | undefined;

/** A new library, set up by the file at `path` if there is one. */
export function configuredLibrary(
  path: string | undefined,
  { startsDevices = true } = {},
): {
  library: LibraryContext;
  config: Config | undefined;
} {
  const library = new LibraryContext();
  library.startsDevices = startsDevices;
  try {
    if (path) library.loadConfig(path);
    return { library, config: library.config };
  } catch (error) {
    library.dispose();
    throw error;
  }
}

/** The library of every call that names none. It reads `DIGESTD_CONF` when first asked for. */
export function defaultLibrary(): LibraryContext {
  shared ??= configuredLibrary(process.env.DIGESTD_CONF).library;
  return shared;
}

/** By module and set-up. The sender applied the configuration, so these have none. */
const recipeLibraries = new Map<string, LibraryContext>();

function libraryWith(module: MethodRecipe['module']): LibraryContext {
  const library = new LibraryContext();
  if (!module) return library;
  const handle = setup().addModuleEngine(library, module.path);
  for (const step of module.steps) {
    if (step === 'init') handle.startOrThrow();
    else handle.control(...step);
  }
  return library;
}

/** Makes a method again in a worker. It trusts the recipe, so never give it a client's. */
export async function methodFromRecipe(recipe: MethodRecipe): Promise<DigestMethod> {
  const { algorithm, engine, params, module } = recipe;
  const key = module ? JSON.stringify(module) : '';
  if (!recipeLibraries.has(key)) recipeLibraries.set(key, libraryWith(module));
  return recipeLibraries.get(key)!.resolve(algorithm, { engine, outputBytes: params?.outputBytes });
}
