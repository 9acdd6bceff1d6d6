import {
  encodeFrame,
  type Fields,
  type Frame,
  FrameDecoder,
  FrameType,
  MAX_DAEMON_FRAME_BYTES,
  type OutgoingFrame,
  PROTOCOL_NAME,
  PROTOCOL_VERSION,
  ProtocolError,
  readError,
  readPong,
  readWelcome,
  type Welcome,
} from '#protocol';
import { DigestdError, type ErrorCode, messageOf } from '#system';
import { connectSocket, peerOf, socketAddon, UnixSocket } from '#system/socket';
import { CreditQueue, type DaemonReply, type DaemonRequest, Exchange } from './exchange.js';

// After this long, the daemon may have other clients, and only a request finds that out.
const ALONE_FOR_MS = 2000;
const MAX_REQUEST_ID = 0xffff_ffff;
// Room for the fields of any request that carries bytes.
const FIELD_BYTES = 4 * 1024;

function errorFrom(fields: Fields): DigestdError {
  const { code, message, systemCode } = readError(fields);
  const known = code.startsWith('ERR_DIGESTD_') ? (code as ErrorCode) : 'ERR_DIGESTD_PROTOCOL';
  const isUnknown = known === 'ERR_DIGESTD_UNKNOWN_ALGORITHM';
  const cause = isUnknown ? ' The daemon may be of an older release.' : '';
  return new DigestdError(known, message + cause, { systemCode });
}

/** Whoever answers here could forge a digest, so it must be someone who could do so anyway. */
function connectTrusted(path: string): number {
  const fd = connectSocket(path);
  const uid = peerOf(fd)?.uid;
  if (uid === 0 || uid === process.geteuid!()) return fd;
  socketAddon().closeDescriptor(fd);
  const message = `${path} is served by the user ${uid}, who is neither this user nor root`;
  throw new DigestdError('ERR_DIGESTD_DENIED', message);
}

/** A client's connection to the daemon. It keeps the process alive only while it is awaited. */
export class DaemonConnection {
  readonly path: string;
  /** Resolves after the handshake. Until then, make no request. */
  readonly ready: Promise<unknown>;
  readonly #socket: UnixSocket;
  readonly #decoder = new FrameDecoder(MAX_DAEMON_FRAME_BYTES);
  readonly #sent = new Map<number, Exchange>();
  readonly #heartbeat: Heartbeat;
  readonly #greeting = new Exchange({ fields: { op: 'hello' } }, () => {});
  #welcome: Welcome | undefined;
  #queue: CreditQueue | undefined;
  #failure: DigestdError | undefined;
  #isRetiring = false;
  #aloneUntilMs = 0;
  #lastId = 0;
  #awaited = 0;
  #holders = 0;

  constructor(path: string) {
    this.path = path;
    this.ready = this.#greeting.reply;
    this.#heartbeat = new Heartbeat({
      isAwaited: () => this.#sent.size > 0 || !this.#welcome,
      ping: () => this.#send({ type: FrameType.ping }),
      onSilence: () => this.close(`it did not answer for ${SILENCE_LIMIT_MS} ms`),
    });
    this.#socket = new UnixSocket(connectTrusted(path), {
      onDescriptors: (descriptors) => descriptors.map((fd) => socketAddon().closeDescriptor(fd)),
      onBytes: (bytes) => this.#read(bytes),
      onEnd: (error) => this.close(error?.message ?? 'it hung up'),
    });
    this.#socket.setKeepsAlive(false);
    const fields = { protocol: PROTOCOL_NAME, versions: [PROTOCOL_VERSION] };
    this.#send({ type: FrameType.hello, fields });
    this.#heartbeat.start();
  }

  get welcome(): Welcome {
    return this.#welcome!;
  }

  /** False once new work should look for another daemon. */
  get isUsable(): boolean {
    return !this.#failure && !this.#isRetiring;
  }

  /** The daemon has lately said that it has no other client's work. */
  get isAlone(): boolean {
    return this.#aloneUntilMs > 0 && performance.now() < this.#aloneUntilMs;
  }

  /** The most that one request's body may hold. */
  get maxBodyBytes(): number {
    const { frameBytes, bytes } = this.welcome.limits;
    return Math.min(frameBytes - FIELD_BYTES, bytes);
  }

  /** Keeps the process alive until `work` settles. */
  async keepingAlive<Result>(work: Promise<Result>): Promise<Result> {
    this.#changeAwaited(1);
    try {
      return await work;
    } finally {
      this.#changeAwaited(-1);
    }
  }

  /** Keeps the connection open after a goodbye, for a context. Call the result once, to let go. */
  hold(): () => void {
    this.#holders++;
    return () => {
      this.#holders--;
      this.#sendWaiting();
    };
  }

  start(request: DaemonRequest): Exchange {
    const exchange = new Exchange(request, this.#cancel);
    this.#changeAwaited(1);
    if (this.#failure) {
      this.#settle(exchange, this.#failure);
    } else {
      this.#queue!.add(exchange);
      this.#sendWaiting();
    }
    return exchange;
  }

  call(fields: DaemonRequest['fields'], body?: readonly Uint8Array[]): Promise<DaemonReply> {
    return this.start({ fields, body }).reply;
  }

  /** Fails whatever is under way. */
  close(reason: string | DigestdError = 'the connection was closed'): void {
    if (this.#failure) return;
    const message = `Lost the daemon at ${this.path}: ${messageOf(reason)}`;
    const cause = typeof reason === 'string' ? undefined : { cause: reason };
    this.#failure = new DigestdError('ERR_DIGESTD_DAEMON_LOST', message, cause);
    this.#heartbeat.stop();
    this.#socket.close();
    this.#greeting.reject(cause?.cause ?? this.#failure);
    const lost = [...this.#sent.values(), ...(this.#queue?.takeAll() ?? [])];
    this.#sent.clear();
    for (const exchange of lost) this.#settle(exchange, this.#failure);
  }

  readonly #cancel = (exchange: Exchange): void => {
    if (exchange.id === 0) {
      this.#queue!.remove(exchange);
      this.#settle(exchange, new DigestdError('ERR_DIGESTD_ABORTED', 'The request was cancelled'));
      return;
    }
    this.#stopWanting(exchange);
    this.#send({ type: FrameType.cancel, id: exchange.id });
  };

  #changeAwaited(change: 1 | -1): void {
    this.#awaited += change;
    if (this.#awaited === (change > 0 ? 1 : 0)) this.#socket.setKeepsAlive(change > 0);
  }

  #stopWanting(exchange: Exchange): void {
    if (exchange.isWanted) this.#changeAwaited(-1);
    exchange.isWanted = false;
  }

  #settle(exchange: Exchange, outcome: DaemonReply | Error): void {
    this.#stopWanting(exchange);
    if (outcome instanceof Error) exchange.reject(outcome);
    else exchange.resolve(outcome);
  }

  #send(frame: OutgoingFrame, descriptors?: readonly number[]): void {
    this.#socket.write(encodeFrame(frame), descriptors);
  }

  #sendWaiting(): void {
    for (let next = this.#queue!.takeNext(); next; next = this.#queue!.takeNext()) {
      do this.#lastId = (this.#lastId % MAX_REQUEST_ID) + 1;
      while (this.#sent.has(this.#lastId));
      next.id = this.#lastId;
      this.#sent.set(next.id, next);
      const { fields, body, descriptors: passed = [] } = next.request;
      const descriptors = passed.length;
      this.#send({ type: FrameType.request, id: next.id, descriptors, fields, body }, passed);
      this.#heartbeat.start();
    }
    // Later, so that a call that is between two requests can make the next.
    if (this.#isRetiring) setImmediate(() => this.#leaveIfDone());
  }

  #leaveIfDone(): void {
    if (this.#sent.size + this.#holders === 0) this.close('it is stopping');
  }

  #read(bytes: Buffer): void {
    this.#heartbeat.heard();
    try {
      for (const frame of this.#decoder.push(bytes)) this.#onFrame(frame);
      if (this.#queue) this.#sendWaiting();
    } catch (error) {
      this.close(new DigestdError('ERR_DIGESTD_PROTOCOL', messageOf(error)));
    }
  }

  #onFrame(frame: Frame): void {
    const { type, id, fields } = frame;
    if (this.#failure) return;
    if (type === FrameType.error && id === 0) this.close(errorFrom(fields));
    else if (!this.#welcome) this.#onWelcome(frame);
    else if (type === FrameType.reply) this.#onAnswer(id, frame);
    else if (type === FrameType.error) this.#onAnswer(id, errorFrom(fields));
    else if (type === FrameType.goodbye) this.#isRetiring = true;
    else if (type === FrameType.pong) this.#onPong(fields);
  }

  #onWelcome(frame: Frame): void {
    const welcome = frame.type === FrameType.welcome ? readWelcome(frame.fields) : undefined;
    if (welcome?.version !== PROTOCOL_VERSION || welcome.limits.frameBytes <= FIELD_BYTES) {
      throw new ProtocolError(`It does not speak version ${PROTOCOL_VERSION} of the protocol`);
    }
    this.#welcome = welcome;
    this.#queue = new CreditQueue(welcome.limits);
    this.#greeting.resolve(frame);
  }

  #onAnswer(id: number, outcome: DaemonReply | Error): void {
    const exchange = this.#sent.get(id);
    if (!exchange) throw new ProtocolError(`It answered the request ${id}, which was never made`);
    this.#sent.delete(id);
    this.#queue!.refund(exchange);
    this.#heartbeat.answered();
    const { alone, others }: Fields = outcome instanceof Error ? {} : outcome.fields;
    if (alone !== undefined)
      this.#aloneUntilMs = alone && !others ? performance.now() + ALONE_FOR_MS : 0;
    this.#settle(exchange, outcome);
  }

  #onPong(fields: Fields): void {
    for (const { id, bytes } of readPong(fields).progress ?? []) {
      const exchange = this.#sent.get(id);
      if (exchange) exchange.bytesRead = bytes;
    }
  }
}

const BEAT_MS = 250;
// Counted in beats, not by the clock, so that a pause of our own is not held against the daemon.
const MAX_SILENT_BEATS = 12;
const MAX_IDLE_BEATS = 4;

const SILENCE_LIMIT_MS = BEAT_MS * MAX_SILENT_BEATS;

interface HeartbeatListener {
  isAwaited(): boolean;
  ping(): void;
  onSilence(): void;
}

/** Finds out that a daemon has stopped without hanging up. It runs only while one is awaited. */
class Heartbeat {
  readonly #listener: HeartbeatListener;
  #timer: NodeJS.Timeout | undefined;
  #silentBeats = 0;
  #idleBeats = 0;
  #wasAnswered = false;

  constructor(listener: HeartbeatListener) {
    this.#listener = listener;
  }

  start(): void {
    this.#idleBeats = 0;
    this.#timer ??= setInterval(() => this.#beat(), BEAT_MS).unref();
  }

  answered(): void {
    this.#wasAnswered = true;
  }

  heard(): void {
    this.#silentBeats = 0;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #beat(): void {
    if (!this.#listener.isAwaited()) {
      if (++this.#idleBeats >= MAX_IDLE_BEATS) this.stop();
    } else if (++this.#silentBeats > MAX_SILENT_BEATS) {
      this.#listener.onSilence();
    } else {
      // Answers show that the daemon lives, and how far it has got.
      if (!this.#wasAnswered) this.#listener.ping();
      this.#wasAnswered = false;
    }
  }
}
