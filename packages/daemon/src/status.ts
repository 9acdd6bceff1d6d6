import { describeWorkers, laneLedger, threadLimit } from '#engines/pool';
import { type ClientStatus, type DaemonStatus, PROTOCOL_VERSION } from '#protocol';
import type { Client, DaemonState } from './client.js';
import type { Hardware } from './hardware.js';

const MAX_LISTED_CLIENTS = 64;

export function describeLanes({ limits }: DaemonState): DaemonStatus['lanes'] {
  return { ...laneLedger().addon.describeLanes(limits.stuckMs), threadLimit: threadLimit() };
}

function describeClient({ peer, account, totals }: Client): ClientStatus {
  const { requests, contexts } = account.used;
  return { pid: peer.pid, uid: peer.uid, requests, contexts, ...totals };
}

/** Only root and the daemon's own user learn of other users' connections. */
export function describeDaemon(
  daemon: DaemonState,
  hardware: Hardware | undefined,
  clients: readonly Client[],
  draining: boolean,
  asker?: Client,
): DaemonStatus {
  const uid = asker?.peer.uid ?? 0;
  const seesAll = uid === 0 || uid === process.geteuid!();
  const others = clients.filter((client) => client !== asker);
  return {
    pid: process.pid,
    protocolVersion: PROTOCOL_VERSION,
    uptimeSeconds: Math.round(process.uptime()),
    residentBytes: process.memoryUsage.rss(),
    draining,
    ...daemon.totals,
    connections: others.length,
    clients: others
      .filter((client) => seesAll || client.peer.uid === uid)
      .map(describeClient)
      .sort((one, other) => other.requests - one.requests || other.bytesHashed - one.bytesHashed)
      .slice(0, MAX_LISTED_CLIENTS),
    inFlight: { ...daemon.used, requests: daemon.used.requests - (asker ? 1 : 0) },
    lanes: describeLanes(daemon),
    workers: describeWorkers(),
    // To ask a device's health here would start it on this thread.
    engines: daemon.library.engines
      .filter((handle) => handle.origin !== 'device')
      .map(({ id, health }) => ({ id, ...health })),
    devices: hardware?.status() ?? [],
    limits: daemon.limits,
  };
}
