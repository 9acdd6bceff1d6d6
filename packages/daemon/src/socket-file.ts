import { chmodSync, chownSync, closeSync, lstatSync, openSync, unlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DigestdError, describeErrno, ioError } from '#system';
import { checkSocketPath, socketAddon } from '#system/socket';

const LOCK_ATTEMPTS = 100;
const LOCK_RETRY_MS = 10;

export interface SocketFile {
  readonly fd: number;
  /** Leaves alone a file that has taken its place. */
  remove(): void;
}

function removeIfStale(path: string): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) {
    const message = `${path} exists, and is not a socket. Move it, or choose another path.`;
    throw new DigestdError('ERR_DIGESTD_SOCKET_PATH', message);
  }
  const probe = socketAddon().socketConnect(path);
  if (probe >= 0) socketAddon().closeDescriptor(probe);
  if (probe >= 0 || describeErrno(probe)[0] !== 'ECONNREFUSED') {
    const message = `${path} is in use: a daemon is listening there already`;
    throw new DigestdError('ERR_DIGESTD_SOCKET_IN_USE', message);
  }
  unlinkSync(path);
}

function create(path: string, group: number | undefined): SocketFile {
  removeIfStale(path);
  const fd = socketAddon().socketBind(path);
  if (fd < 0) throw fd;
  try {
    if (group !== undefined) chownSync(path, -1, group);
    chmodSync(path, group === undefined ? 0o600 : 0o660);
    const failure = socketAddon().socketListen(fd);
    if (failure < 0) throw failure;
  } catch (error) {
    socketAddon().closeDescriptor(fd);
    unlinkSync(path);
    throw error;
  }
  const { ino } = lstatSync(path);
  return {
    fd,
    remove() {
      if (lstatSync(path, { throwIfNoEntry: false })?.ino === ino) unlinkSync(path);
    },
  };
}

/** Listens at `path`, for this user alone or for `group` too. Only a dead socket is replaced. */
export async function claimSocketFile(path: string, group?: number): Promise<SocketFile> {
  checkSocketPath(path);
  let folder: number | undefined;
  try {
    // Of two daemons that start together, the second must not take the first one's socket for
    // dead. Anyone can hold a lock on /tmp, so the wait has an end.
    folder = openSync(dirname(path), 'r');
    for (let left = LOCK_ATTEMPTS; left > 0 && socketAddon().lockFolder(folder) < 0; left--) {
      await sleep(LOCK_RETRY_MS);
    }
    return create(path, group);
  } catch (error) {
    throw ioError(`Cannot listen at ${path}`, error);
  } finally {
    if (folder !== undefined) closeSync(folder);
  }
}
