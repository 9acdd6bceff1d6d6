import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import {
  DEVICE_DRIVERS,
  type DeviceSetup,
  deviceEngine,
  type Engine,
  type EngineHandle,
  type LibraryContext,
  type Properties,
} from '#engines';
import { DigestdError, hasCode, invalidArgument, messageOf, suggest } from '#system';
import { checkEngine } from './check-engine.js';

export function isSharedLibrary(path: string): boolean {
  return /\.(so(\.\d+)*|dylib)$/.test(path);
}

/** What a module exports by default. If that is a function, what it returns. */
export function loadDefinition(kind: 'engine' | 'provider', path: string): unknown {
  try {
    const exports = createRequire(path)(path);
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
  const load = () => deviceEngine(setup);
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
