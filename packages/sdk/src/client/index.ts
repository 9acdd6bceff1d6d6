import type { DaemonStatus } from '#protocol';
import { DaemonConnection } from './connection.js';

export * from './calls.js';
export * from './connection.js';
export type * from './exchange.js';
export * from './remote-digest.js';
export type { DaemonStatus };

/** A connection of the caller's own, after its handshake. */
export async function connectToDaemon(path: string): Promise<DaemonConnection> {
  const connection = new DaemonConnection(path);
  await connection.keepingAlive(connection.ready);
  return connection;
}

export async function fetchStatus(connection: DaemonConnection): Promise<DaemonStatus> {
  return (await connection.call({ op: 'status' })).fields as unknown as DaemonStatus;
}
