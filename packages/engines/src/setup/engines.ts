import { basename, resolve } from 'node:path';
import {
  DEVICE_DRIVERS,
  type DeviceSetup,
  type Engine,
  type EngineHandle,
  findAlgorithm,
  type LibraryContext,
  type OwnAlgorithm,
  type Properties,
} from '#engines';
import {
  DigestdError,
  hasCode,
  invalidArgument,
  lazy,
  messageOf,
  optional,
  suggest,
} from '#system';

const devicesModule = lazy<typeof import('#engines/devices')>('#engines/devices', () =>
  require('#engines/devices'),
);

/** A list is a promise that these calls exist. */
const NEEDS = [
  ['digests', 'createDigest'],
  ['resumableDigests', 'importDigest'],
  ['ciphers', 'createCipher'],
  ['agreements', 'deriveSecret'],
  ['commands', 'control'],
] as const;

export function incomplete(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_INCOMPLETE_METHOD', message);
}

export function isIdentifier(name: unknown): name is string {
  return typeof name === 'string' && /^[a-z][\w.-]{0,63}$/i.test(name);
}

export function checkOwnAlgorithm({ name, digestBytes, blockBytes }: OwnAlgorithm): void {
  if (typeof name !== 'string' || !/^[!-~]{1,64}$/.test(name)) {
    throw incomplete('A digest needs a name of 1 to 64 visible ASCII characters');
  }
  for (const [field, bytes] of Object.entries({ digestBytes, blockBytes })) {
    if (!Number.isInteger(bytes) || bytes < 1)
      throw incomplete(`The digest ${name} lacks ${field}`);
  }
}

/** Refuses an engine that promises what it does not have, and names what is missing. */
export function checkEngine(value: unknown, subject: string): Engine {
  const engine = value as Engine | undefined;
  if (!isIdentifier(engine?.id)) {
    throw incomplete(`${subject} needs an id: a letter, then letters, digits, "_", "." or "-"`);
  }
  if (engine.device) return engine;
  for (const [list, call] of NEEDS) {
    if (engine[list] && typeof engine[call] !== 'function') {
      throw incomplete(`The ${engine.id} engine has ${list}, but lacks ${call}`);
    }
  }
  for (const own of engine.algorithms ?? []) checkOwnAlgorithm(own);
  for (const name of engine.digests ?? []) {
    const known = findAlgorithm(name);
    const listed = (known?.base ?? known ?? engine.algorithms?.find((it) => it.name === name))
      ?.name;
    if (listed === name) continue;
    const remedy = listed ? `spell it "${listed}"` : 'describe it in "algorithms"';
    throw incomplete(`The ${engine.id} engine lists the digest "${name}": ${remedy}`);
  }
  return engine;
}

export function isSharedLibrary(path: string): boolean {
  return /\.(so(\.\d+)*|dylib)$/.test(path);
}

/** What a module exports by default. If that is a function, what it returns. */
export function loadDefinition(kind: 'engine' | 'provider', path: string): unknown {
  try {
    const exports = optional<{ default?: unknown }>(path, (_, cause) => cause as Error);
    const definition = exports?.default ?? exports;
    return typeof definition === 'function' ? definition() : definition;
  } catch (cause) {
    const problem = hasCode(cause, 'ERR_REQUIRE_ASYNC_MODULE')
      ? 'it has a top-level await, and engines are synchronous'
      : messageOf(cause).split('\n')[0];
    const message = `Cannot load the ${kind} ${path}: ${problem}`;
    throw new DigestdError('ERR_DIGESTD_BAD_MODULE', message, { cause });
  }
}

export function addEngine(library: LibraryContext, engine: Engine): EngineHandle {
  checkEngine(engine, 'An engine');
  const origin = engine.device ? 'device' : 'object';
  return library.registry.add({ id: engine.id, origin, load: () => engine });
}

export function addModuleEngine(library: LibraryContext, path: string, id?: string): EngineHandle {
  const engine = checkEngine(loadDefinition('engine', path), `The default export of ${path}`);
  if (id !== undefined && engine.id !== id) {
    throw invalidArgument(`${path} is the engine "${engine.id}", not "${id}"`);
  }
  return library.registry.add({ id: engine.id, origin: 'module', path, load: () => engine });
}

export function addDevice(
  library: LibraryContext,
  setup: DeviceSetup,
  properties?: Properties,
): EngineHandle {
  const { id, driver, commands } = setup;
  if (!DEVICE_DRIVERS.includes(driver)) {
    throw invalidArgument(`Unknown driver "${driver}".${suggest(driver, DEVICE_DRIVERS)}`);
  }
  const path = commands.find(([name]) => name === 'dynamic_path')?.[1];
  // Making the engine starts nothing.
  const load = () => devicesModule().createDeviceEngine(setup);
  return library.registry.add({ id, origin: 'device', path, properties, load });
}

/** `gost` for `/usr/lib/engines-3/gost.so`. */
export function stemOf(path: string): string {
  return basename(path).split('.')[0]!;
}

/** The engine of a module's path or of a driver's name, added unless it is there already. */
export function loadEngine(library: LibraryContext, name: string): EngineHandle {
  if (DEVICE_DRIVERS.includes(name))
    return addDevice(library, { id: name, driver: name, commands: [] });
  const path = resolve(name);
  const loaded = library.engines.find((handle) => handle.path === path);
  if (loaded) return loaded;
  if (!isSharedLibrary(path)) return addModuleEngine(library, path);
  const commands = [['dynamic_path', path]] as const;
  return addDevice(library, { id: stemOf(path), driver: 'openssl-module', commands });
}
