import {
  type Addon,
  DigestdError,
  ioError,
  loadAddon,
  mayConnectTo,
  requireDaemonPlatform,
  type Watch,
  whyNoAddon,
} from '#system';

export const READABLE = 1;
const WRITABLE = 2;

// As Linux numbers them.
export const EAGAIN = -11;
const EACCES = -13;
const ETOOMANYREFS = -109;

export function socketAddon(): Addon {
  requireDaemonPlatform();
  const problem = whyNoAddon();
  if (!problem) return loadAddon()!;
  throw new DigestdError('ERR_DIGESTD_NO_ADDON', `The daemon's socket cannot be used: ${problem}`);
}

// The size of `sun_path`, less its NUL.
const MAX_PATH_BYTES = 107;
const MAX_PIECES_PER_SEND = 256;
const MAX_DESCRIPTORS_PER_SEND = 253;
// Also bounds how many requests of one client are handled before the next client's.
const RECEIVE_BYTES = 64 * 1024;
// The kernel limits a user's descriptors in flight, and tells nobody when there is room again.
const TOO_MANY_IN_FLIGHT_RETRY_MS = 5;

export interface Peer {
  readonly pid: number;
  readonly uid: number;
  /** Its own group first. */
  readonly gids: readonly number[];
}

export interface SocketListener {
  /** The listener now owns these. They come no later than the bytes that they were sent with. */
  onDescriptors(descriptors: number[]): void;
  /** `bytes` is valid only during the call. */
  onBytes(bytes: Buffer): void;
  /** Everything written has been sent. */
  onDrain?(): void;
  /** The other side has gone, or the socket has failed. Not called after `close`. */
  onEnd(error?: DigestdError): void;
}

interface Piece {
  bytes: Uint8Array;
  descriptors: readonly number[] | undefined;
}

let received: Buffer | undefined;

export function checkSocketPath(path: string): void {
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_PATH_BYTES) return;
  throw new DigestdError(
    'ERR_DIGESTD_SOCKET_PATH',
    `The socket path ${path} has ${bytes} bytes, and the system allows ${MAX_PATH_BYTES}. ` +
      'Choose a shorter one.',
  );
}

/** Returns the descriptor of a connected socket. */
export function connectSocket(path: string): number {
  checkSocketPath(path);
  const fd = mayConnectTo(path) ? socketAddon().socketConnect(path) : EACCES;
  if (fd < 0) throw ioError(`Cannot connect to ${path}`, fd);
  return fd;
}

export function peerOf(fd: number): Peer | undefined {
  const ids = socketAddon().socketPeer(fd);
  if (typeof ids === 'number') return undefined;
  const [pid, uid, ...gids] = ids;
  return { pid, uid, gids };
}

/** A connected stream socket that carries descriptors beside its bytes. */
export class UnixSocket {
  readonly #addon = socketAddon();
  readonly #fd: number;
  readonly #listener: SocketListener;
  #watch: Watch | undefined;
  #events = 0;
  #isPaused = false;
  #isBlocked = false;
  #isFlushDue = false;
  #unsent: Piece[] = [];
  #unsentBytes = 0;

  constructor(fd: number, listener: SocketListener) {
    this.#fd = fd;
    this.#listener = listener;
    this.#watch = this.#addon.watchDescriptor(fd, (events) => {
      if (events < 0) return this.#fail(events);
      if (events & WRITABLE) this.#flush();
      if (events & READABLE) this.#receive();
    });
    this.#updateEvents();
  }

  get unsentBytes(): number {
    return this.#unsentBytes;
  }

  /**
   * Borrows `pieces` and `descriptors` until they are sent, or the socket is closed. What is written
   * in one turn goes in one system call.
   */
  write(pieces: readonly Uint8Array[], descriptors?: readonly number[]): void {
    if (!this.#watch) return;
    for (const [position, bytes] of pieces.entries()) {
      if (bytes.length === 0) continue;
      this.#unsent.push({ bytes, descriptors: position === 0 ? descriptors : undefined });
      this.#unsentBytes += bytes.length;
    }
    if (this.#isFlushDue || this.#isBlocked) return;
    this.#isFlushDue = true;
    queueMicrotask(() => this.#flush());
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#updateEvents();
  }

  setKeepsAlive(keepsAlive: boolean): void {
    if (this.#watch) this.#addon.setWatchKeepsAlive(this.#watch, keepsAlive);
  }

  /** Sends what the system takes at once, and drops the rest. */
  close(): void {
    if (!this.#watch) return;
    if (this.#unsent.length > 0) this.#sendSome();
    this.#addon.endWatch(this.#watch);
    this.#watch = undefined;
    this.#unsent = [];
  }

  #end(error?: DigestdError): void {
    this.close();
    this.#listener.onEnd(error);
  }

  #fail(errno: number): void {
    // The other side may have said why, before it hung up.
    this.#receive();
    if (this.#watch) this.#end(ioError('The socket failed', errno));
  }

  #updateEvents(): void {
    const events = (this.#isPaused ? 0 : READABLE) | (this.#isBlocked ? WRITABLE : 0);
    if (this.#watch && events !== this.#events) this.#addon.setWatchedEvents(this.#watch, events);
    this.#events = events;
  }

  // One read for each turn of the loop, so that no socket can keep the others waiting.
  #receive(): void {
    if (!this.#watch) return;
    received ??= Buffer.allocUnsafeSlow(RECEIVE_BYTES);
    const descriptors: number[] = [];
    const count = this.#addon.socketReceive(this.#fd, received, descriptors);
    if (descriptors.length > 0) this.#listener.onDescriptors(descriptors);
    if (!this.#watch) return;
    if (count > 0) this.#listener.onBytes(received.subarray(0, count));
    else if (count === 0) this.#end();
    else if (count !== EAGAIN) this.#end(ioError('The socket failed', count));
  }

  #sendSome(): number {
    const pieces: Uint8Array[] = [];
    const descriptors: number[] = [];
    for (const piece of this.#unsent) {
      const more = piece.descriptors ?? [];
      if (descriptors.length + more.length > MAX_DESCRIPTORS_PER_SEND) break;
      descriptors.push(...more);
      if (pieces.push(piece.bytes) === MAX_PIECES_PER_SEND) break;
    }
    const count = this.#addon.socketSend(this.#fd, pieces, descriptors);
    if (count <= 0) return count;

    // The descriptors went with the first byte, however few of the bytes followed.
    for (const piece of this.#unsent.slice(0, pieces.length)) piece.descriptors = undefined;
    this.#unsentBytes -= count;
    let left = count;
    let whole = 0;
    while (left > 0 && left >= pieces[whole]!.length) left -= pieces[whole++]!.length;
    this.#unsent.splice(0, whole);
    if (left > 0) this.#unsent[0]!.bytes = pieces[whole]!.subarray(left);
    return count;
  }

  #flush(): void {
    this.#isFlushDue = false;
    let count = 1;
    while (this.#watch && this.#unsent.length > 0 && count > 0) count = this.#sendSome();
    if (!this.#watch) return;
    this.#isBlocked = count === EAGAIN;
    this.#updateEvents();
    if (count >= 0) {
      this.#listener.onDrain?.();
    } else if (count === ETOOMANYREFS) {
      this.#isFlushDue = true;
      setTimeout(() => this.#flush(), TOO_MANY_IN_FLIGHT_RETRY_MS);
    } else if (!this.#isBlocked) {
      this.#fail(count);
    }
  }
}
