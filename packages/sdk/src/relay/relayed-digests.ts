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
/** In place, the event loop turns after this much of all algorithms: a millisecond or two. */
const TURN_BYTES = 1024 * 1024;
/** A stream chooses its route anew when it is four times as long, and at least this often. */
const ROUTE_INTERVAL_BYTES = 16 * 1024 * 1024;
const ROUTE_INTERVAL_MS = 200;

type States = readonly (Buffer | undefined)[];

/**
 * A stream that is hashed on other threads, a run at a time: each run takes states and gives the
 * next. The states and the unacknowledged bytes stay here, so any route can take over at any time.
 */
export class RelayedDigests implements AsyncDigests, Sender {
  readonly methods: readonly DigestMethod[];
  readonly algorithms: string;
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
  #turn: Promise<void> | undefined;
  #dispatcher: Dispatcher = OWN_LANES;
  #backlog: Backlog | undefined;
  #run: Run | undefined;
  #failure: { readonly error: unknown } | undefined;
  /** It is between two backlogs, and keeps its share of the dispatcher's memory. */
  #isAwaitingRoom = false;
  /** Hashed so far. */
  #bytesSeen = 0;
  #routeAtBytes = 0;
  #routeAtMs = 0;
  #wasBorrowed = false;

  constructor(methods: readonly DigestMethod[], options: OffloadOptions, states: States) {
    this.methods = methods;
    this.algorithms = methods.map(({ spec }) => spec.name).join();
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
    if (!mayFallBack(this.#mode) && this.#bytesSeen === 0 && !this.#backlog && !this.#run) {
      await this.#takeRoute('daemon');
      this.#dispatcher.flush(this.#startRun(Buffer.alloc(0)));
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
    return this.#statesAfter(Buffer.alloc(0)).map((state, index) =>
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
    const run = this.#startRun(backlog.content, backlog);
    if (backlog.bytes > MAX_INLINE_RUN_BYTES || !run.mayFallBack) return run;
    run.hashHere();
    return undefined;
  }

  #count(route: Route, bytes: number): void {
    this.#bytesSeen += bytes;
    countBytesAtHome(bytes * this.methods.length);
    reportRoute(route, this.methods, bytes);
  }

  get #route(): Route | undefined {
    if (this.#inPlace) return 'here';
    const dispatcher = this.#dispatcher;
    if (!(dispatcher instanceof DaemonDispatcher)) return 'lanes';
    return dispatcher.connection.isUsable ? 'daemon' : undefined;
  }

  #isRouteDue(isBorrowed: boolean): boolean {
    if (isBorrowed || this.#wasBorrowed || this.#route === undefined) return true;
    return this.#bytesSeen >= this.#routeAtBytes || performance.now() >= this.#routeAtMs;
  }

  #chooseRoute(comingBytes: number, isBorrowed: boolean, hasDaemon = true): Route {
    const { methods } = this;
    const mode = this.#mode;
    const nowMs = performance.now();
    const pays =
      hasDaemon && DaemonDispatcher.opened(connectedDaemon())?.pays(methods, nowMs) !== false;
    const { sharesLanes, fillsLanes } = companyOf(this, nowMs);
    const daemon = pays ? daemonPresence(mode) : 'absent';
    // An untried daemon will soon be worth a connection.
    const intervalBytes =
      daemon === 'untried' ? 0 : Math.min(3 * this.#bytesSeen, ROUTE_INTERVAL_BYTES);
    this.#routeAtBytes = this.#bytesSeen + intervalBytes;
    this.#routeAtMs = nowMs + ROUTE_INTERVAL_MS;
    this.#wasBorrowed = isBorrowed;
    const pendingBytes = (this.#run?.data.length ?? 0) + (this.#backlog?.bytes ?? 0) + comingBytes;
    return chooseRoute(
      {
        kind: isBorrowed ? 'borrowed' : 'bytes',
        mode,
        methods,
        // The stream had its first bytes hashed before it came here.
        bytes: Math.max(this.#bytesSeen + pendingBytes, MAX_INLINE_BYTES + 1),
      },
      {
        daemon,
        sharesLanes,
        fillsLanes,
        isMachineBusy: !sharesLanes && !isBorrowed && isMachineBusy(nowMs),
      },
    );
  }

  async #changeRoute(route: Route, comingBytes: number, isBorrowed: boolean): Promise<void> {
    if (await this.#takeRoute(route)) return;
    const atHome = this.#chooseRoute(comingBytes, isBorrowed, false);
    if (atHome !== this.#route) await this.#takeRoute(atHome);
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
      const route = this.#isRouteDue(isBorrowed) && this.#chooseRoute(comingBytes, isBorrowed);
      if (route && route !== this.#route) await this.#changeRoute(route, comingBytes, isBorrowed);
      this.#check();
      const rest = offset > 0 ? data.subarray(offset) : data;
      if (this.#inPlace) return this.#hashInTurns(rest);
      if (isBorrowed && this.#dispatcher === OWN_LANES) return this.#lend(rest);
      if (this.#backlog?.accept(rest)) return;
      const dispatcher = this.#dispatcher;
      this.#isAwaitingRoom = true;
      while (this.#backlog || (this.#run && dispatcher.isCrowded)) await this.#sendOrWait();
      for (this.#check(); ; await this.#wait(dispatcher.pool.released)) {
        // The memory was taken away during a wait, which the caller of `update` finds out.
        if (rest.length === 0) return;
        this.#backlog = dispatcher.openBacklog(this, rest, this.#bytesSeen + rest.length);
        if (this.#backlog) break;
      }
      this.#isAwaitingRoom = false;
      offset += this.#backlog.bytes;
    }
  }

  #sendOrWait(): Promise<void> | void {
    return this.#run ? this.#wait(this.#runEnded) : this.#dispatcher.flush(this.takeRun(1));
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
    if (!this.#inPlace || this.#turn) return false;
    if (this.#bytesSeen >= this.#routeAtBytes && this.#chooseRoute(bytes, false) !== 'here') {
      this.#routeAtBytes = 0;
      return false;
    }
    this.#startTurn();
    return bytes <= this.#bytesToTurn;
  }

  #startTurn(): void {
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
    this.#check();
    OWN_LANES.flush(this.#startRun(data));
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
    while (this.#run || this.#backlog) await this.#sendOrWait();
    this.#check();
  }

  #leavePlace(): void {
    for (const digest of this.#inPlace ?? []) digest.dispose?.();
    this.#inPlace = undefined;
    this.#bytesToTurn = this.#routeAtBytes = 0;
    this.#countInPlace();
  }

  #resume(): EngineDigest[] {
    return this.methods.map((method, index) => {
      const state = this.#states[index];
      return method.resume!(state && unpackState(method.spec, state));
    });
  }

  #statesAfter(data: Uint8Array): Buffer[] {
    return this.#resume().map((digest) => {
      digest.update(data);
      const state = packState(digest.exportState!());
      digest.dispose?.();
      return state;
    });
  }

  /** The caller must send it. */
  #startRun(data: Uint8Array, backlog?: Backlog): Run {
    const dispatcher = this.#dispatcher;
    const end = () => {
      this.#run = undefined;
      if (!this.#backlog && !this.#isAwaitingRoom) dispatcher.leave(this);
      if (backlog) dispatcher.pool.release(backlog);
      this.#runEnded.notify();
    };
    const succeed = (states: Buffer[], route: Route) => {
      this.#states = states;
      end();
      this.#count(route, data.length);
    };
    const fail = (error: unknown) => {
      this.#fail(error);
      end();
    };
    this.#run = {
      methods: this.methods,
      priority: this.#options.priority ?? 'interactive',
      states: this.#states,
      data,
      mayFallBack: mayFallBack(this.#mode),
      isCancelled: false,
      work: undefined,
      hashHere: () => {
        try {
          succeed(this.#statesAfter(data), 'here');
        } catch (error) {
          fail(error);
        }
      },
      succeed,
      fail,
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
    if (this.#run) this.#run.isCancelled = true;
    this.#run?.work?.cancel();
    if (this.#backlog) this.#dispatcher.pool.release(this.#backlog);
    this.#backlog = undefined;
    this.#dispatcher.leave(this);
    this.#leavePlace();
    forgetStream(this);
    this.#runEnded.notify();
  }
}
