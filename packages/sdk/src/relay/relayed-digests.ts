import {
  type AsyncDigests,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  packState,
  unpackState,
} from '#engines';
import {
  canShrink,
  chooseRoute,
  connectedDaemon,
  countBytesAtHome,
  daemonPresence,
  findDaemon,
  MAX_INLINE_BYTES,
  mayFallBack,
  type OffloadMode,
  type OffloadOptions,
  offloadMode,
  type Route,
  reportRoute,
} from '#sdk/core';
import { abortError, DigestdError, nextTurn, Signal, untilAborted } from '#system';
import type { Backlog } from './backlog.js';
import { companyOf, forgetStream, isMachineBusy } from './conditions.js';
import {
  DaemonDispatcher,
  type Dispatcher,
  OWN_LANES,
  type Run,
  type Sender,
} from './dispatchers.js';

/** A chunk this large is hashed where it is, by our own lanes: waiting costs less than a copy. */
const BORROW_FROM_BYTES = 256 * 1024;
/** A run this short is not worth another thread's while. */
const MAX_INLINE_RUN_BYTES = 32 * 1024;
/** In place, the event loop turns after this much, shared among the algorithms: about a millisecond. */
const TURN_BYTES = 768 * 1024;
/** In place, a stream chooses its route anew after so many turns. Elsewhere it does for each run. */
const TURNS_PER_ROUTE = 8;

type States = readonly (Buffer | undefined)[];

/**
 * A stream that is hashed on other threads, a run at a time: each run takes states and gives the
 * next. The states and the unacknowledged bytes stay here, so any route can take over at any time.
 */
export class RelayedDigests implements AsyncDigests, Sender {
  readonly methods: readonly DigestMethod[];
  readonly #algorithms: string;
  readonly #options: OffloadOptions;
  readonly #mode: OffloadMode;
  readonly #runEnded = new Signal();
  /** Packed, and as of the end of the last run. Out of date while `#inPlace` is set. */
  #states: States;
  /** Set while the route is this thread. */
  #inPlace: EngineDigest[] | undefined;
  /** What may be hashed in place before the next turn, and what has been since the last report. */
  #bytesToTurn = 0;
  #bytesInPlace = 0;
  #turns = 0;
  #turn: Promise<void> | undefined;
  #dispatcher: Dispatcher = OWN_LANES;
  #backlog: Backlog | undefined;
  #run: Run | undefined;
  #failure: { readonly error: unknown } | undefined;
  #bytesSeen = 0;

  constructor(methods: readonly DigestMethod[], options: OffloadOptions, states: States) {
    this.methods = methods;
    this.#algorithms = methods.map(({ spec }) => spec.name).join();
    this.#options = options;
    this.#mode = offloadMode(options);
    this.#states = states;
  }

  // Keep this short: in a process that lives for seconds, compiling it costs as much as running it.
  tryUpdate(data: Uint8Array): boolean {
    const { length } = data;
    if (length === 0 || length >= BORROW_FROM_BYTES) return false;
    if (this.#backlog) return this.#backlog.accept(data);
    if (length > this.#bytesToTurn && !this.#renewTurn(length)) return false;
    this.#hashInPlace(data);
    return true;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    this.#check();
    return this.tryUpdate(data) || data.length === 0 ? undefined : this.#updateSlowly(data);
  }

  async final(outputBytes?: number): Promise<Uint8Array[]> {
    // Even an empty message goes by the daemon, if the caller insists.
    if (!mayFallBack(this.#mode) && this.#bytesSeen === 0 && !this.#backlog) {
      await this.#takeRoute('daemon');
      this.#dispatcher.flush(this.#startRun([], 0));
    }
    await this.#settle();
    return this.#resume().map((digest) => digest.final(outputBytes));
  }

  async copy(): Promise<AsyncDigests> {
    await this.#settle();
    return new RelayedDigests(this.methods, this.#options, this.#states);
  }

  async exportState(): Promise<DigestState[]> {
    await this.#settle();
    return this.#statesAfter([]).map((state, index) =>
      unpackState(this.methods[index]!.spec, state),
    );
  }

  dispose(): void {
    this.#fail();
  }

  takeRun(minBytes: number): Run | undefined {
    const backlog = this.#backlog;
    if (!backlog || this.#run || (backlog.bytes < minBytes && !backlog.isWorthSending))
      return undefined;
    this.#backlog = undefined;
    const { bytes, content } = backlog;
    if (bytes > MAX_INLINE_RUN_BYTES || !mayFallBack(this.#mode))
      return this.#startRun([content], bytes, backlog);
    try {
      this.#states = this.#statesAfter([content]);
      this.#count('here', bytes);
    } catch (error) {
      this.#fail(error);
    }
    this.#dispatcher.pool.release(backlog);
    this.#dispatcher.leave(this);
    return undefined;
  }

  #count(route: Route, bytes: number): void {
    this.#bytesSeen += bytes;
    countBytesAtHome(bytes);
    reportRoute(route, this.methods, bytes);
  }

  get #route(): Route | undefined {
    if (this.#inPlace) return 'here';
    const dispatcher = this.#dispatcher;
    if (!(dispatcher instanceof DaemonDispatcher)) return 'lanes';
    return dispatcher.connection.isUsable ? 'daemon' : undefined;
  }

  #chooseRoute(comingBytes: number, isBorrowed: boolean, hasDaemon = true): Route {
    const { methods } = this;
    const mode = this.#mode;
    const nowMs = performance.now();
    const pays =
      hasDaemon && DaemonDispatcher.opened(connectedDaemon())?.pays(methods, nowMs) !== false;
    const { sharesLanes, fillsLanes } = companyOf(this, nowMs);
    const pendingBytes = (this.#run?.bytes ?? 0) + (this.#backlog?.bytes ?? 0) + comingBytes;
    return chooseRoute(
      // The stream had its first bytes hashed before it came here.
      {
        kind: 'bytes',
        mode,
        methods,
        bytes: Math.max(this.#bytesSeen + pendingBytes, MAX_INLINE_BYTES + 1),
        isBorrowed,
      },
      {
        daemon: pays ? daemonPresence(mode) : 'absent',
        sharesLanes,
        fillsLanes,
        isMachineBusy: !sharesLanes && !isBorrowed && isMachineBusy(nowMs),
      },
    );
  }

  /** Gives false if the daemon is not there after all. */
  async #takeRoute(route: Route): Promise<boolean> {
    const dispatcher =
      route === 'daemon' ? await untilAborted(this.#openDaemon(), this.#options.signal) : OWN_LANES;
    if (!dispatcher) return false;
    await this.#settle();
    this.#dispatcher = dispatcher;
    if (route === 'here') this.#inPlace = this.#resume();
    return true;
  }

  async #openDaemon(): Promise<Dispatcher | undefined> {
    const connection = await findDaemon(this.#mode);
    const dispatcher = connection && (await DaemonDispatcher.open(connection));
    const isTaken = !mayFallBack(this.#mode) || dispatcher?.pays(this.methods, performance.now());
    return isTaken ? dispatcher : undefined;
  }

  async #updateSlowly(data: Uint8Array): Promise<void> {
    const isBorrowed = data.length >= BORROW_FROM_BYTES && !canShrink(data);
    for (let offset = 0; offset < data.length; ) {
      const comingBytes = data.length - offset;
      const route = this.#chooseRoute(comingBytes, isBorrowed);
      if (route !== this.#route && !(await this.#takeRoute(route))) {
        const atHome = this.#chooseRoute(comingBytes, isBorrowed, false);
        if (atHome !== this.#route) await this.#takeRoute(atHome);
      }
      this.#check();
      const rest = offset > 0 ? data.subarray(offset) : data;
      if (this.#inPlace) return this.#hashInTurns(rest);
      if (isBorrowed && this.#dispatcher === OWN_LANES) return this.#lend(rest);
      if (this.#backlog?.accept(rest)) return;
      while (this.#backlog) {
        if (this.#run) await this.#wait(this.#runEnded);
        else this.#dispatcher.flush(this.takeRun(1));
      }
      while (!this.#openBacklog(rest)) await this.#wait(this.#dispatcher.pool.released);
      offset += this.#backlog!.bytes;
    }
  }

  #openBacklog(data: Uint8Array): boolean {
    const dispatcher = this.#dispatcher;
    const open = () => {
      this.#check();
      dispatcher.join(this);
      return dispatcher.pool.open(
        data,
        dispatcher.slotsFor(this.#bytesSeen + data.length),
        this.#algorithms,
      );
    };
    this.#backlog = open();
    if (this.#backlog) return true;
    // Others may be sitting on the memory that this stream needs.
    dispatcher.flush(undefined, 1);
    this.#backlog = open();
    return this.#backlog !== undefined;
  }

  #hashInPlace(data: Uint8Array): void {
    const digests = this.#inPlace!;
    for (let index = 0; index < digests.length; index++) digests[index]!.update(data);
    this.#bytesToTurn -= data.length;
    this.#bytesInPlace += data.length;
  }

  #countInPlace(): void {
    if (this.#bytesInPlace > 0) this.#count('here', this.#bytesInPlace);
    this.#bytesInPlace = 0;
  }

  /** A caller that lets the event loop turn by itself need not wait for a turn of ours. */
  #renewTurn(bytes: number): boolean {
    if (!this.#inPlace || this.#turn || this.#turns % TURNS_PER_ROUTE === 0) return false;
    this.#startTurn();
    return bytes <= this.#bytesToTurn;
  }

  #startTurn(): void {
    this.#turns++;
    this.#countInPlace();
    this.#bytesToTurn = Math.ceil(TURN_BYTES / this.methods.length);
    this.#turn = nextTurn().then(() => {
      this.#turn = undefined;
    });
  }

  async #hashInTurns(data: Uint8Array): Promise<void> {
    for (let offset = 0; offset < data.length; ) {
      if (this.#turn) await this.#turn;
      this.#check();
      this.#startTurn();
      const end = offset + this.#bytesToTurn;
      this.#hashInPlace(data.subarray(offset, end));
      offset = end;
    }
  }

  async #lend(data: Uint8Array): Promise<void> {
    // This await also keeps a caller that transfers the memory at once from doing so under the lanes.
    await this.#settle();
    OWN_LANES.flush(this.#startRun([data], data.length));
    await this.#settle();
  }

  async #wait(change: Signal): Promise<void> {
    this.#check();
    await untilAborted(change.next(), this.#options.signal).catch(() => {});
    this.#check();
  }

  /** Brings `#states` up to date with all the input. */
  async #settle(): Promise<void> {
    this.#check();
    if (this.#inPlace) {
      this.#states = this.#inPlace.map((digest) => packState(digest.exportState!()));
      this.#leavePlace();
    }
    while (this.#run || this.#backlog) {
      if (this.#run) await this.#wait(this.#runEnded);
      else this.#dispatcher.flush(this.takeRun(1));
    }
    this.#check();
  }

  #leavePlace(): void {
    for (const digest of this.#inPlace ?? []) digest.dispose?.();
    this.#inPlace = undefined;
    this.#bytesToTurn = 0;
    this.#countInPlace();
  }

  #resume(): EngineDigest[] {
    return this.methods.map((method, index) => {
      const state = this.#states[index];
      return method.resume!(state && unpackState(method.spec, state));
    });
  }

  #statesAfter(pieces: readonly Uint8Array[]): Buffer[] {
    return this.#resume().map((digest) => {
      for (const piece of pieces) digest.update(piece);
      const state = packState(digest.exportState!());
      digest.dispose?.();
      return state;
    });
  }

  /** The caller must send it. */
  #startRun(pieces: readonly Uint8Array[], bytes: number, backlog?: Backlog): Run {
    const dispatcher = this.#dispatcher;
    const end = () => {
      this.#run = undefined;
      if (!this.#backlog) dispatcher.leave(this);
      if (backlog) dispatcher.pool.release(backlog);
      this.#runEnded.notify();
    };
    this.#run = {
      methods: this.methods,
      priority: this.#options.priority ?? 'interactive',
      states: this.#states,
      pieces,
      bytes,
      mayFallBack: mayFallBack(this.#mode),
      succeed: (states, route) => {
        this.#states = states;
        end();
        this.#count(route, bytes);
      },
      fail: (error) => {
        this.#fail(error);
        end();
      },
    };
    return this.#run;
  }

  #check(): void {
    const { signal } = this.#options;
    if (signal?.aborted) this.#fail(abortError(signal));
    if (this.#failure) {
      throw (
        this.#failure.error ?? new DigestdError('ERR_DIGESTD_ABORTED', 'The digest was given up')
      );
    }
  }

  /** With no error, the digest was disposed of. */
  #fail(error?: unknown): void {
    this.#failure ??= { error };
    this.#run?.cancel?.();
    if (this.#backlog) this.#dispatcher.pool.release(this.#backlog);
    this.#backlog = undefined;
    this.#dispatcher.leave(this);
    this.#leavePlace();
    forgetStream(this);
    this.#runEnded.notify();
  }
}
