import type { DaemonConnection } from '#sdk/client';
import {
  DigestdError,
  hasCode,
  isVisible,
  lazy,
  messageOf,
  requireDaemonPlatform,
  socketPaths,
} from '#system';
import type { OffloadMode } from './options.js';
import { type DaemonPresence, daemonThreshold, mayFallBack, type Work } from './route.js';

export const loadClient = lazy('#sdk/client', () => import('#sdk/client'));

/** Connecting costs about as much as hashing this many bytes, so a short program never does. */
const CONNECT_AFTER_BYTES = 8 * 1024 * 1024;
/** After a miss, `auto` works on its own for this long before it looks again. */
const RETRY_MS = 1000;
/** `auto` waits no longer for a handshake, which may be starting the daemon. Later calls gain. */
const HANDSHAKE_WAIT_MS = 200;

let current: DaemonConnection | undefined;
let connecting: Promise<DaemonConnection> | undefined;
let worthWaiting: Promise<unknown> | undefined;
let miss = { path: '', retryAtMs: 0 };
let bytesAtHome = 0;

function noteMiss(): void {
  miss = { path: socketPaths()[0], retryAtMs: performance.now() + RETRY_MS };
}

async function connectToFirst(paths: readonly string[]): Promise<DaemonConnection> {
  requireDaemonPlatform();
  const { DaemonConnection } = await loadClient();
  const failures: unknown[] = [];
  for (const path of paths) {
    try {
      const connection = new DaemonConnection(path);
      await connection.ready;
      return connection;
    } catch (error) {
      failures.push(error);
    }
  }
  const tooLong = failures.find((error) => hasCode(error, 'ERR_DIGESTD_SOCKET_PATH'));
  const message = `No daemon answers (${failures.map(messageOf).join('; ')}). Start one with "digestd serve".`;
  throw tooLong ?? new DigestdError('ERR_DIGESTD_NO_DAEMON', message, { cause: failures[0] });
}

function connect(): Promise<DaemonConnection> {
  connecting ??= connectToFirst(socketPaths())
    .then(
      (connection) => {
        current = connection;
        return connection;
      },
      (error: unknown) => {
        noteMiss();
        throw error;
      },
    )
    .finally(() => {
      connecting = worthWaiting = undefined;
    });
  return connecting;
}

/** The process's connection, if it has one that takes new work. */
export function connectedDaemon(): DaemonConnection | undefined {
  return current?.isUsable ? current : undefined;
}

/** Counts the bytes of files and streams that were hashed, once for each algorithm. */
export function countBytesAtHome(bytes: number): void {
  bytesAtHome = Math.min(bytesAtHome + bytes, CONNECT_AFTER_BYTES);
}

/** What `chooseRoute` needs to know of the daemon. Cheap, and loads nothing. */
export function daemonPresence(mode: OffloadMode): DaemonPresence {
  if (!daemonMayAnswer(mode)) return 'absent';
  const connection = connectedDaemon();
  if (connection) return connection.isAlone ? 'alone' : 'shared';
  return bytesAtHome < CONNECT_AFTER_BYTES ? 'untried' : 'shared';
}

/** Whether `findDaemon` could give a connection. Cheap, and loads nothing. */
export function daemonMayAnswer(mode: OffloadMode): boolean {
  if (mode !== 'auto') return !mayFallBack(mode);
  // The service's user could forge root's "OK", so root offloads only when asked.
  if (process.geteuid?.() === 0 && !process.env.DIGESTD_SOCKET) return false;
  if (connectedDaemon() || connecting) return true;
  if (process.platform !== 'linux') return false;
  if (performance.now() < miss.retryAtMs && socketPaths()[0] === miss.path) return false;
  if (socketPaths().some(isVisible)) return true;
  noteMiss();
  return false;
}

/** Waits for `work`, or `limitMs` at most. Its timer keeps the process alive, as a socket's would. */
function waitFor(work: Promise<unknown>, limitMs: number): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, limitMs);
    const done = () => resolve(clearTimeout(timer));
    work.then(done, done);
  });
}

/** Waits out the handshake, and throws if no daemon answers. */
export async function requireDaemon(): Promise<DaemonConnection> {
  if (connectedDaemon()) return current!;
  const attempt = connect();
  await waitFor(attempt, 2 ** 30);
  return attempt;
}

/** Throws, rather than give nothing, if the work may not fall back. */
export async function findDaemon(mode: OffloadMode): Promise<DaemonConnection | undefined> {
  if (!mayFallBack(mode)) return requireDaemon();
  if (!daemonMayAnswer(mode)) return undefined;
  if (connectedDaemon()) return current;
  const attempt = connect();
  worthWaiting ??= waitFor(attempt, HANDSHAKE_WAIT_MS);
  await worthWaiting;
  return connectedDaemon();
}

/** Fails early if files of these methods must go to the daemon, and none answers. */
export async function checkDaemonFor(methods: Work['methods'], mode: OffloadMode): Promise<void> {
  if (daemonThreshold({ kind: 'file', mode, methods }, { daemon: 'absent' }) === 0)
    await requireDaemon();
}

/** The daemon failed the work itself, where other errors are about one input. */
export function isDaemonFailure(error: unknown): boolean {
  return ['NO_DAEMON', 'DAEMON_LOST', 'LIMIT', 'PROTOCOL', 'SOCKET_PATH'].some((name) =>
    hasCode(error, `ERR_DIGESTD_${name}`),
  );
}
