import { DigestdError } from './errors.js';

const SYSTEM_SOCKET = '/run/digestd/digestd.sock';

/** Where the daemon's socket may be, the first choice first. */
export function socketPaths(): [string, ...string[]] {
  const { DIGESTD_SOCKET, XDG_RUNTIME_DIR } = process.env;
  if (DIGESTD_SOCKET) return [DIGESTD_SOCKET];
  return XDG_RUNTIME_DIR ? [`${XDG_RUNTIME_DIR}/digestd.sock`, SYSTEM_SOCKET] : [SYSTEM_SOCKET];
}

/** Throws on any system but Linux. */
export function requireDaemonPlatform(): void {
  // The addon polls the socket through libuv. Bun aborts at that call, and Deno only imitates it.
  const isNode = !process.versions.bun && !process.versions.deno;
  if (isNode && process.platform === 'linux') return;
  const limit = isNode ? 'runs on Linux only' : 'serves Node only';
  const message = `The daemon ${limit}. Here each program hashes in its own process.`;
  throw new DigestdError('ERR_DIGESTD_NO_DAEMON', message);
}
