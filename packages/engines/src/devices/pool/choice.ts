import { findAlgorithm, parseQuery, scoreMatch } from '#engines';
import { unavailable, unsupported } from '../errors.js';
import type { DeviceInfo } from '../remote/host.js';
import { type DeviceSettings, deviceProperties } from '../settings.js';
import type { Connection } from './connection.js';
import type { DevicePool } from './pool.js';

export interface DeviceChoice {
  /** An engine's id, or a driver's name for all its engines. */
  readonly engine?: string;
  readonly properties?: string;
}

/** Those of `engines` that a caller asks for. A device counts as part of an algorithm's provider. */
export function matchEngines<Item extends { readonly settings: DeviceSettings }>(
  engines: readonly Item[],
  { engine, properties = '' }: DeviceChoice,
  algorithm?: string,
): Item[] {
  const query = parseQuery(properties);
  const { provider = 'default', fips = !algorithm } = (algorithm && findAlgorithm(algorithm)) || {};
  const providers = fips ? [provider, 'fips'] : [provider];
  const field = engines.some(({ settings }) => settings.id === engine) ? 'id' : 'driver';
  return engines.filter(({ settings }) => {
    const meets = (name: string) =>
      scoreMatch(query, { ...deviceProperties(settings), provider: name, [name]: 'yes' }) >= 0;
    return (engine === undefined || settings[field] === engine) && providers.some(meets);
  });
}

export function connectionsWith(pools: readonly DevicePool[], can: (info: DeviceInfo) => boolean) {
  return pools.flatMap((pool) => pool.connections).filter(({ info }) => can(info));
}

/** At least one device that can do `work`, or an error that says why there is none. */
export async function requireConnections(
  pools: readonly DevicePool[],
  work: string,
  can: (info: DeviceInfo) => boolean,
): Promise<Connection[]> {
  const looked = Promise.all(pools.map((pool) => pool.refresh()));
  await Promise.all(pools.map((pool) => pool.started()));
  if (connectionsWith(pools, can).length === 0) await looked;
  const able = connectionsWith(pools, can);
  if (able.length > 0) return able;
  const reasons = pools.map(({ settings, connections, whyUnavailable }) => {
    if (connections.length === 0)
      return `Engine ${settings.id} is not available: ${whyUnavailable}`;
    const note = connections[0]!.info.note;
    return `Engine ${settings.id} does not offer ${work}${note ? `: ${note}` : ''}`;
  });
  const isAllThere = pools.every((pool) => pool.connections.length > 0);
  throw (isAllThere ? unsupported : unavailable)(reasons.join('. '));
}

/**
 * The one that would be done first, by its queue and, once all are measured, its speed. Give it its
 * work before the next `await`, so that the next caller sees that.
 */
export function quickest(connections: readonly Connection[], algorithm = ''): Connection {
  const isMeasured = connections.every(({ bytesPerSecond }) => bytesPerSecond.has(algorithm));
  const cost = ({ host, slots, bytesPerSecond }: Connection) =>
    (1 + host.load + slots.demand) / (isMeasured ? bytesPerSecond.get(algorithm)! : 1);
  const free = connections.filter(({ slots }) => !slots.isFull);
  return (free.length > 0 ? free : connections).reduce((best, next) =>
    cost(next) < cost(best) ? next : best,
  );
}
