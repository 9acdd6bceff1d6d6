import { dirname, resolve } from 'node:path';
import {
  type Config,
  type ConfigEntry,
  configError,
  DEVICE_DRIVERS,
  type EngineHandle,
  findAlgorithm,
  type LibraryContext,
  type WorkKind,
} from '#engines';
import { hasCode, invalidArgument, lazy, messageOf, suggest } from '#system';
import { notLowerCase, parseBoolean, readConfig } from './config-file.js';
import { addDevice, addModuleEngine, isSharedLibrary } from './engines.js';
import { loadProvider } from './providers.js';

/** OpenSSL's settings that have no meaning here. They pass, so that one file can serve both. */
const IGNORED_MODULES = ['oid_section', 'ssl_conf', 'random', 'stbl_section'];
const IGNORED_PROVIDERS = ['base', 'null'];
const ENGINE_SETTINGS = ['engine_id', 'driver', 'dynamic_path', 'init', 'default_algorithms'];
const PROVIDER_SETTINGS = ['identity', 'module', 'activate'];

/** Gives whatever goes wrong the file and the line that asked for it. */
function at<Result>(entry: ConfigEntry, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw hasCode(error, 'ERR_DIGESTD_CONFIG')
      ? error
      : configError(entry, messageOf(error), error);
  }
}

/** The section that an entry names, without the `affix` that only lets a name appear twice. */
function sectionOf(config: Config, entry: ConfigEntry, affix = /^[^.]*\./): ConfigEntry[] {
  if (!config.hasSection(entry.value)) throw configError(entry, `no section [${entry.value}]`);
  const entries = config.section(entry.value);
  return entries.map((it) => ({ ...it, name: it.name.replace(affix, '') }));
}

function find(entries: readonly ConfigEntry[], name: string): ConfigEntry | undefined {
  const found = entries.findLast((entry) => entry.name === name);
  // INIT or DRIVER may be an engine's own command, and an engine refuses those that it lacks.
  if (found || name === 'init' || name === 'driver') return found;
  const miscased = entries.find((entry) => entry.name.toLowerCase() === name);
  if (miscased) throw notLowerCase(miscased, miscased.name);
  return undefined;
}

function pathOf(entry: ConfigEntry): string {
  return resolve(dirname(entry.file), entry.value);
}

function unknownSetting(entry: ConfigEntry, known: readonly string[]) {
  return configError(entry, `unknown setting "${entry.name}".${suggest(entry.name, known)}`);
}

function pairsOf(entries: readonly ConfigEntry[], except: readonly string[]) {
  const others = entries.filter((entry) => !except.includes(entry.name));
  return others.map(({ name, value }) => [name, value] as const);
}

function configureProviders(library: LibraryContext, config: Config, list: ConfigEntry): void {
  const activated = new Set<string>();
  for (const listed of sectionOf(config, list)) {
    const entries = sectionOf(config, listed);
    const [identity, module, activate] = PROVIDER_SETTINGS.map((name) => find(entries, name));
    const name = identity?.value ?? listed.name;
    if (!activate || !parseBoolean(activate) || IGNORED_PROVIDERS.includes(name)) continue;
    const params = pairsOf(entries, PROVIDER_SETTINGS);
    const source = { name, path: module && pathOf(module), params };
    activated.add(at(module ?? listed, () => loadProvider(library, source)));
  }
  if (activated.size === 0) return;
  for (const name of library.providers) if (!activated.has(name)) library.unloadProvider(name);
}

function configureAlgorithms(library: LibraryContext, config: Config, list: ConfigEntry): void {
  for (const entry of sectionOf(config, list)) {
    if (entry.name === 'default_properties') {
      at(entry, () => Object.assign(library, { defaultProperties: entry.value }));
    } else if (entry.name !== 'fips_mode') {
      throw unknownSetting(entry, ['default_properties', 'fips_mode']);
    } else if (parseBoolean(entry)) {
      library.defaultProperties = 'fips=yes';
    }
  }
}

function setUpSoftware(library: LibraryContext, handle: EngineHandle, entries: ConfigEntry[]) {
  for (const entry of entries) {
    const { name, value } = entry;
    at(entry, () => {
      if (name === 'default_algorithms') library.setDefaultEngine(handle.id, value);
      else if (name === 'init' && parseBoolean(entry)) handle.startOrThrow();
      else if (!ENGINE_SETTINGS.includes(name)) {
        handle.control(name, value === 'EMPTY' ? undefined : value);
      }
    });
  }
}

function configureEngine(library: LibraryContext, config: Config, listed: ConfigEntry): void {
  const entries = sectionOf(config, listed);
  const [named, driverEntry, module, init, defaults] = ENGINE_SETTINGS.map((name) =>
    find(entries, name),
  );
  const id = named?.value ?? listed.name;
  const path = module && pathOf(module);
  const impliedDriver = path
    ? isSharedLibrary(path) && 'openssl-module'
    : DEVICE_DRIVERS.includes(id) && id;
  const driver = driverEntry?.value ?? impliedDriver;
  if (driver === false) {
    const handle = at(module ?? named ?? listed, () =>
      path ? addModuleEngine(library, path, named?.value) : library.getEngine(id),
    );
    setUpSoftware(library, handle, entries);
    if (!init) at(listed, () => handle.startOrThrow());
    return;
  }
  const commands = pairsOf(entries, ENGINE_SETTINGS);
  if (path) commands.unshift(['dynamic_path', path]);
  const handle = at(driverEntry ?? listed, () => addDevice(library, { id, driver, commands }));
  // Making the engine checks its settings, and starts nothing.
  at(listed, () => handle.engine);
  if (defaults) at(defaults, () => library.setDefaultEngine(id, defaults.value));
  // A device may be plugged in later, but software must not silently replace a broken module.
  const startsNow = (init ? parseBoolean(init) : true) && library.startsDevices;
  if (module && defaults && startsNow) at(module, () => handle.startOrThrow());
}

function configureEngines(library: LibraryContext, config: Config, list: ConfigEntry): void {
  for (const listed of sectionOf(config, list)) configureEngine(library, config, listed);
}

const MODULES = new Map([
  ['providers', configureProviders],
  ['alg_section', configureAlgorithms],
  ['engines', configureEngines],
]);

const DAEMON_SECTIONS = ['daemon', 'daemon_keys'];

/** Settings that nothing would read, though they look as if they applied. */
function refuseUnread(config: Config): void {
  const hasStart = config.section('default').some(({ name }) => name === 'openssl_conf');
  for (const section of config.sectionNames) {
    const entries = config.section(section);
    const meant = DAEMON_SECTIONS.find((name) => name === section.toLowerCase());
    if (meant && meant !== section && entries[0]) {
      throw configError(entries[0], `the section [${section}] must be spelt [${meant}]`);
    }
    const stray = entries.find(
      ({ name, value }) => MODULES.has(name.toLowerCase()) && config.hasSection(value),
    );
    if (stray && !hasStart) {
      throw configError(
        stray,
        `${stray.name} belongs in the section that openssl_conf names, and no openssl_conf is set`,
      );
    }
  }
}

/** Applies the section that `openssl_conf` names. Other sections are left to their readers. */
export function applyConfig(library: LibraryContext, path: string): Config {
  const config = readConfig(path);
  refuseUnread(config);
  const start = find(config.section('default'), 'openssl_conf');
  // Here alone, OpenSSL has it at the end: `engines.2`.
  for (const entry of start ? sectionOf(config, start, /\.[^.]*$/) : []) {
    const apply = MODULES.get(entry.name);
    if (apply) apply(library, config, entry);
    else if (!IGNORED_MODULES.includes(entry.name))
      throw unknownSetting(entry, [...MODULES.keys()]);
  }
  return config;
}

const cipherModule = lazy<typeof import('#engines/ciphers')>('#engines/ciphers', () =>
  require('#engines/ciphers'),
);

/** The words of OpenSSL's `ENGINE_set_default_string`. */
const KINDS = new Map<string, WorkKind[]>([
  ['ALL', ['digest', 'cipher', 'random', 'key', 'dh', 'ecdh']],
  ['DIGESTS', ['digest']],
  ['CIPHERS', ['cipher']],
  ['RAND', ['random']],
  ['PKEY', ['key', 'dh', 'ecdh']],
  ['PKEY_CRYPTO', ['key', 'dh', 'ecdh']],
  ['PKEY_ASN1', ['key']],
  ['RSA', ['key']],
  ['DSA', ['key']],
  ['DH', ['key', 'dh']],
  ['EC', ['key', 'ecdh']],
  ['ECDSA', ['key']],
  ['ECDH', ['key', 'ecdh']],
]);

/** Kinds of work and names of algorithms, from a list such as `RAND, sha256`. */
export function parseDefaults(list: string | readonly string[]): string[] {
  const words = [list].flat().flatMap((part) => part.split(/[\s,]+/));
  return words.filter(Boolean).flatMap((word) => {
    const kinds = KINDS.get(word.toUpperCase());
    if (kinds) return kinds;
    const digest = findAlgorithm(word);
    const name = (digest?.base ?? digest ?? cipherModule().findCipher(word))?.name;
    if (name) return name;
    const hint = suggest(word, KINDS.keys());
    throw invalidArgument(
      `"${word}" is no algorithm, nor ALL, DIGESTS, CIPHERS, RAND, PKEY, DH or ECDH.${hint}`,
    );
  });
}
