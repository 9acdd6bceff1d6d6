// Node's permission model does not see what the addon opens, nor a worker that has options of its own.
import { existsSync } from 'node:fs';

/** False under `--permission` with a list of paths. Then only `node:fs`, on this thread, opens files. */
export function mayReadAnyFile(): boolean {
  const { permission } = process;
  // Asked with no path, Node 20 can say yes for a mere list.
  return !permission || (permission.has('fs.read') && permission.has('fs.read', '/any file'));
}

/** As `existsSync`, but a path that the runtime denies is not there. */
export function isVisible(path: string): boolean {
  try {
    return existsSync(path);
  } catch {
    return false;
  }
}

/** Node has had `--allow-net`, which covers Unix sockets too, since version 25. */
export function mayConnectTo(socket: string): boolean {
  const { permission, allowedNodeEnvironmentFlags } = process;
  if (!permission) return true;
  const limitsNetwork = allowedNodeEnvironmentFlags.has('--allow-net');
  return permission.has('fs.read', socket) && (!limitsNetwork || permission.has('net'));
}
