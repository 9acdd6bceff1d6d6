// What `serve` is told by its flags, and by the [daemon] section of the configuration.

import { dirname, resolve } from 'node:path';
import { DEFAULT_LIMITS } from '#daemon';
import { LOG_LEVELS, type ServiceSettings } from '#daemon/service';
import { type ConfigEntry, configError, configuredLibrary } from '#engines';
import { MAX_THREADS } from '#engines/pool';
import { quoteName } from '#integrity/names';
import { messageOf, nodeChildProcess, suggest } from '#system';
import { UsageError } from '../command.js';
import { parseCount, parseDuration, parseSize } from '../flags/units.js';

type Settings = Partial<Omit<ServiceSettings, 'library'>>;
/** `name` is the setting as the user wrote it, for errors. */
type Parser = (name: string, text: string) => Settings;

function parsePort(name: string, text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new UsageError(`${name} takes a port number, not ${quoteName(text)}`);
}

function parseThreads(name: string, text: string): number {
  const threads = parseCount(name, text);
  if (threads <= MAX_THREADS) return threads;
  throw new UsageError(`${name} takes ${MAX_THREADS} at most, not ${threads}`);
}

function parseGroup(name: string, text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  const { spawnSync } = nodeChildProcess();
  const { stdout } = spawnSync('getent', ['group', '--', text], { encoding: 'utf8' });
  const id = stdout?.split(':')[2];
  if (id) return Number(id);
  throw new UsageError(`${name} names no group of this system: ${quoteName(text)}`);
}

function parseLogLevel(name: string, text: string): Settings['logLevel'] {
  const level = LOG_LEVELS.find((each) => each === text);
  if (level) return level;
  throw new UsageError(`${name} takes one of ${LOG_LEVELS.join(', ')}, not ${quoteName(text)}`);
}

function parsePath(name: string, text: string): string {
  if (text === '') throw new UsageError(`${name} takes a path`);
  return text;
}

/** `bytesPerClient` is set by `max_bytes_per_client`, and `stallMs` by `stall_timeout`. */
function limitParser(limit: string): [setting: string, Parser] {
  const words = limit.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  const isTime = words.endsWith('_ms');
  const parse = isTime ? parseDuration : words.includes('bytes') ? parseSize : parseCount;
  return [
    isTime ? words.replace(/_ms$/, '_timeout') : `max_${words}`,
    (name, text) => ({ limits: { [limit]: Math.round(parse(name, text)) } }),
  ];
}

const PARSERS = new Map<string, Parser>([
  ['socket', (name, text) => ({ socket: parsePath(name, text) })],
  ['group', (name, text) => ({ group: parseGroup(name, text) })],
  ['threads', (name, text) => ({ threads: parseThreads(name, text) })],
  ['log_level', (name, text) => ({ logLevel: parseLogLevel(name, text) })],
  ['idle_exit', (name, text) => ({ idleExitMs: text === 'never' ? 0 : parseDuration(name, text) })],
  ['drain_timeout', (name, text) => ({ drainTimeoutMs: parseDuration(name, text) })],
  ['metrics_port', (name, text) => ({ metricsPort: parsePort(name, text) })],
  ...Object.keys(DEFAULT_LIMITS).map(limitParser),
]);

function parseEntry(entry: ConfigEntry): Settings {
  const parse = PARSERS.get(entry.name);
  if (!parse) {
    const hint = suggest(entry.name, [...PARSERS.keys()]);
    throw configError(entry, `unknown setting ${quoteName(entry.name)} in [daemon].${hint}`);
  }
  try {
    const settings = parse(entry.name, entry.value);
    return settings.socket ? { socket: resolve(dirname(entry.file), settings.socket) } : settings;
  } catch (error) {
    throw configError(entry, messageOf(error));
  }
}

/** Reads the configuration afresh. Each flag overrides the setting of its name. */
export function loadSettings(flags: Readonly<Record<string, unknown>>): ServiceSettings {
  const fromFlags = Object.entries(flags).flatMap(
    ([flag, text]) => PARSERS.get(flag.replaceAll('-', '_'))?.(`--${flag}`, String(text)) ?? [],
  );
  const { library, config } = configuredLibrary(process.env.DIGESTD_CONF, { startsDevices: false });
  try {
    const parts = [...(config?.section('daemon') ?? []).map(parseEntry), ...fromFlags];
    const limits = Object.assign({}, ...parts.map((part) => part.limits));
    return Object.assign({}, ...parts, { limits, library });
  } catch (error) {
    library.dispose();
    throw error;
  }
}
