import {
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  packState,
  unpackState,
} from '#engines';
import {
  canShrink,
  DAEMON_FROM_BYTES,
  daemonFromBytes,
  daemonMayAnswer,
  type OffloadMode,
  type OffloadOptions,
  offloadMode,
  type RunningDigest,
} from '#sdk';
import { abortError, DigestdError, onAbort, untilAborted } from '#system';
import { Backlog } from './backlog.js';
import { findWay, OWN_LANES, type Run, type StreamWay } from './stream-ways.js';

/** A chunk this large is hashed where it is, by our own lanes: waiting costs less than a copy. */
const BORROW_FROM_BYTES = 256 * 1024;
/** A run this long starts at once. A shorter one waits a little for more. */
const EAGER_RUN_BYTES = 256 * 1024;
const LINGER_MS = 2;
/** A run this short is not worth another thread's while. */
const MAX_INLINE_RUN_BYTES = 32 * 1024;
/** How much a stream hashes on its own before it asks again whether a daemon is there. */
const LOOK_AGAIN_BYTES = 32 * 1024 * 1024;

/** A stream that has had the daemon to itself for this long leaves it, and saves the copy. */
const LEAVE_ALONE_AFTER_BYTES = 16 * 1024 * 1024;
const LOOK_AGAIN_ALONE_BYTES = 512 * 1024 * 1024;

/** The streams that hold segments, or wait for one. */
const active = new Set<RelayedDigest>();
let lingerTimer: NodeJS.Timeout | undefined;

/**
 * A stream that is hashed on other threads, a run at a time: each run takes a state and gives the
 * next. The state and the unacknowledged bytes stay here, so any way can take over at any time.
 */
export class RelayedDigest implements RunningDigest {
  readonly #method: DigestMethod;
  readonly #options: OffloadOptions;
  readonly #mode: OffloadMode;
  #state: Buffer | undefined;
  #way: StreamWay = OWN_LANES;
  #backlog = new Backlog();
  #run: Run | undefined;
  #failure: { readonly error: unknown } | undefined;
  #resume: (() => void) | undefined;
  #bytesSeen = 0;
  #bytesAlone = 0;
  #lookAtBytes = DAEMON_FROM_BYTES.stream.shared;

  constructor(method: DigestMethod, options: OffloadOptions, state: Buffer | undefined) {
    this.#method = method;
    this.#options = options;
    this.#mode = offloadMode(options);
    this.#state = state;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    this.#check();
    this.#bytesSeen += data.length;
    if (this.#needsWay() || this.#borrows(data)) return this.#updateSlowly(data);
    const count = this.#gather(data);
    return count < data.length ? this.#updateSlowly(data.subarray(count)) : undefined;
  }

  async final(outputBytes?: number): Promise<Uint8Array> {
    // Even an empty message goes by the daemon, if the caller insists.
    if (this.#mode === 'always' && !this.#way.connection) await this.#updateSlowly(Buffer.alloc(0));
    await this.#settle();
    return this.#here().final(outputBytes);
  }

  async copy(): Promise<RunningDigest> {
    await this.#settle();
    return new RelayedDigest(this.#method, this.#options, this.#state);
  }

  async exportState(): Promise<DigestState> {
    await this.#settle();
    return unpackState(this.#method.spec, this.#stateAfter([]));
  }

  dispose(): void {
    if (this.#run || !this.#backlog.isEmpty || this.#resume) {
      this.#fail(new DigestdError('ERR_DIGESTD_ABORTED', 'The digest was given up'));
    }
  }

  #check(): void {
    const { signal } = this.#options;
    if (signal?.aborted) this.#fail(abortError(signal));
    if (this.#failure) throw this.#failure.error;
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#run?.cancel?.();
    this.#backlog.release();
    active.delete(this);
    this.#wake();
  }

  readonly #wake = (): void => {
    this.#resume?.();
    this.#resume = undefined;
  };

  /** Waits until a run ends or a segment comes free. */
  async #wait(): Promise<void> {
    this.#check();
    const stopListening = onAbort(this.#options.signal, this.#wake);
    await new Promise<void>((resolve) => {
      this.#resume = resolve;
    });
    stopListening();
    this.#check();
  }

  #needsWay(): boolean {
    const { connection } = this.#way;
    if (connection) return !connection.isUsable;
    if (this.#mode !== 'auto') return this.#mode === 'always';
    if (this.#bytesSeen < this.#lookAtBytes) return false;
    if (this.#bytesSeen < daemonFromBytes('stream')) return false;
    if (daemonMayAnswer(this.#mode)) return true;
    this.#lookAtBytes = this.#bytesSeen + LOOK_AGAIN_BYTES;
    return false;
  }

  #borrows(data: Uint8Array): boolean {
    return data.length >= BORROW_FROM_BYTES && !this.#way.connection && !canShrink(data);
  }

  async #updateSlowly(data: Uint8Array): Promise<void> {
    let rest = data;
    do {
      if (this.#needsWay()) {
        this.#way = await untilAborted(findWay(this.#method, this.#mode), this.#options.signal);
        this.#lookAtBytes = this.#bytesSeen + LOOK_AGAIN_BYTES;
        this.#check();
      }
      if (this.#borrows(rest) || rest.length === 0) {
        // A caller that transfers the memory right after its call must not do so under the lanes.
        await Promise.resolve();
        this.#check();
        this.#backlog.borrow(rest);
        return this.#settle();
      }
      rest = rest.subarray(this.#gather(rest));
      if (rest.length > 0) await this.#waitForRoom();
    } while (rest.length > 0);
  }

  /** Copies as much as there is room for, and gives the count. */
  #gather(data: Uint8Array): number {
    const { segments } = this.#way;
    active.add(this);
    const count = this.#backlog.copy(data, segments, segments.runLength(active.size));
    if (count < data.length || this.#backlog.bytes >= EAGER_RUN_BYTES) this.#startRun();
    lingerTimer ??= setTimeout(RelayedDigest.#startAllRuns, LINGER_MS).unref();
    return count;
  }

  static #startAllRuns(): void {
    lingerTimer = undefined;
    for (const stream of active) stream.#startRun();
  }

  async #waitForRoom(): Promise<void> {
    const { segments } = this.#way;
    if (this.#backlog.segments >= segments.runLength(active.size)) return this.#wait();
    if (segments.hasFree) return;
    // Others may be lingering over the segments that this stream needs.
    clearTimeout(lingerTimer);
    RelayedDigest.#startAllRuns();
    if (segments.hasFree) return;
    segments.wait(this.#wake);
    try {
      await this.#wait();
    } finally {
      segments.stopWaiting(this.#wake);
      setImmediate(() => segments.passOn());
    }
  }

  async #settle(): Promise<void> {
    this.#startRun();
    while (this.#run) await this.#wait();
    this.#check();
  }

  #here(): EngineDigest {
    return this.#method.resume!(this.#state && unpackState(this.#method.spec, this.#state));
  }

  #stateAfter(pieces: readonly Uint8Array[]): Buffer {
    const digest = this.#here();
    for (const piece of pieces) digest.update(piece);
    const state = packState(digest.exportState!());
    digest.dispose?.();
    return state;
  }

  #startRun(): void {
    if (this.#run) return;
    const backlog = this.#backlog;
    if (backlog.isEmpty) {
      active.delete(this);
    } else if (backlog.bytes <= MAX_INLINE_RUN_BYTES && this.#mode !== 'always') {
      this.#state = this.#stateAfter(backlog.pieces());
      backlog.release();
      active.delete(this);
    } else {
      this.#backlog = new Backlog();
      const priority = this.#options.priority ?? 'interactive';
      this.#run = { method: this.#method, priority, state: this.#state, pieces: backlog.pieces() };
      void this.#finishRun(this.#run, backlog);
    }
  }

  async #finishRun(run: Run, backlog: Backlog): Promise<void> {
    try {
      this.#state = await this.#advance(run);
      this.#leaveIfAlone(backlog.bytes);
    } catch (error) {
      this.#fail(error);
    }
    this.#run = undefined;
    backlog.release();
    this.#startRun();
    this.#wake();
  }

  #leaveIfAlone(runBytes: number): void {
    const isAlone = this.#mode === 'auto' && this.#way.connection?.isAlone;
    this.#bytesAlone = isAlone ? this.#bytesAlone + runBytes : 0;
    if (this.#bytesAlone < LEAVE_ALONE_AFTER_BYTES) return;
    this.#way = OWN_LANES;
    this.#lookAtBytes = this.#bytesSeen + LOOK_AGAIN_ALONE_BYTES;
  }

  async #advance(run: Run): Promise<Buffer> {
    // A daemon that is stopping finishes what it has begun, and its successor takes the rest.
    if (this.#mode === 'always' && !this.#way.connection?.isUsable) {
      this.#way = await findWay(this.#method, this.#mode);
    }
    const way = this.#way;
    try {
      return await way.advance(run);
    } catch (error) {
      if (!way.connection || this.#mode === 'always' || this.#failure) throw error;
      this.#way = OWN_LANES;
      this.#lookAtBytes = this.#bytesSeen + LOOK_AGAIN_BYTES;
      return OWN_LANES.advance(run);
    }
  }
}
