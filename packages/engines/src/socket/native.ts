import { DigestdError, loadAddon, whyNoAddon } from '#engines';

export const READABLE = 1;
export const WRITABLE = 2;

// As Linux numbers them.
export const EAGAIN = -11;
export const ETOOMANYREFS = -109;

export type Watch = { readonly __watch: unique symbol };

/** A negative number is an errno. No call blocks. */
export interface SocketAddon {
  socketConnect(path: string): number;
  /** The socket's file has mode 0600. */
  socketBind(path: string): number;
  socketListen(fd: number): number;
  socketAccept(fd: number): number;
  socketPeer(fd: number): [pid: number, uid: number, ...gids: number[]] | number;
  /** The descriptors go with the first byte. Returns the count of bytes sent. */
  socketSend(fd: number, pieces: readonly Uint8Array[], descriptors: readonly number[]): number;
  /** Fills `descriptors`, even when it fails. */
  socketReceive(fd: number, into: Uint8Array, descriptors: number[]): number;
  /** For what the addon opened: in a worker thread, `fs.closeSync` would warn of it. */
  closeDescriptor(fd: number): number;
  /** Holds until the descriptor is closed. */
  lockFolder(fd: number): number;
  descriptorLimit(): number;

  /** Takes the descriptor over. After an errno in place of events, it is no longer watched. */
  watchDescriptor(fd: number, onReady: (events: number) => void): Watch;
  setWatchedEvents(watch: Watch, events: number): void;
  setWatchKeepsAlive(watch: Watch, keepsAlive: boolean): void;
  /** Closes the descriptor, as the end of the thread does too. */
  endWatch(watch: Watch): void;

  /** A descriptor of memory sealed at this size. `closeDescriptor` or the thread's end closes it. */
  createSharedMemory(bytes: number): number;
  /** Refuses memory that could shrink. The mapping outlives the descriptor. */
  mapSharedMemory(fd: number, bytes: number, isWritable: boolean): Buffer | number;
  releaseSharedMemory(mapped: Buffer): void;
}

function whyNoSockets(): string | undefined {
  return process.platform === 'linux' ? whyNoAddon() : 'the daemon runs on Linux only';
}

export function socketAddon(): SocketAddon {
  const problem = whyNoSockets();
  if (!problem) return loadAddon<SocketAddon>()!;
  throw new DigestdError('ERR_DIGESTD_NO_ADDON', `The daemon's socket cannot be used: ${problem}`);
}
