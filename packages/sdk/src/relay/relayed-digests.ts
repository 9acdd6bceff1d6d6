import {
  type AsyncDigests,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  packState,
  unpackState,
} from '#engines';
import { SlicedDigest } from '#engines/pool';
import {
  canShrink,
  chooseRoute,
  connectedDaemon,
  countBytesAtHome,
  DAEMON_FROM_BYTES,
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
import { abortError, DigestdError, Signal, untilAborted } from '#system';
import { Backlog } from './backlog.js';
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
/** How often a stream chooses its route anew. */
const ROUTE_INTERVAL_BYTES = 1024 * 1024;

const NO_BYTES = new Uint8Array(0);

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
  #inPlace: SlicedDigest[] | undefined;
  #dispatcher: Dispatcher = OWN_LANES;
  #backlog = new Backlog(OWN_LANES.segments);
  #run: Run | undefined;
  #failure: { readonly error: unknown } | undefined;
  #bytesSeen = 0;
  #routeAtBytes = 0;
  #wasBorrowed = false;

  constructor(methods: readonly DigestMethod[], options: OffloadOptions, states: States) {
    this.methods = methods;
    this.#algorithms = methods.map(({ spec }) => spec.name).join();
    this.#options = options;
    this.#mode = offloadMode(options);
    this.#states = states;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    this.#check();
    this.#bytesSeen += data.length;
    if (this.#bytesSeen > DAEMON_FROM_BYTES.bytes.shared) countBytesAtHome(data.length);
    const isBorrowed = data.length >= BORROW_FROM_BYTES && !canShrink(data);
    if (isBorrowed) return this.#updateSlowly(data, 0, true);
    if (this.#bytesSeen >= this.#routeAtBytes || this.#wasBorrowed) {
      this.#wasBorrowed = false;
      const route = this.#chooseRoute(false);
      if (route !== this.#route) return this.#updateSlowly(data, 0, false, route);
    }
    if (this.#inPlace) return this.#hashInPlace(data);
    const end = this.#gather(data, 0);
    return end < data.length ? this.#updateSlowly(data, end, false) : undefined;
  }

  async final(outputBytes?: number): Promise<Uint8Array[]> {
    // Even an empty message goes by the daemon, if the caller insists.
    if (!mayFallBack(this.#mode) && this.#bytesSeen === 0) {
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
    if (this.#run || !backlog.isFull(minBytes)) return undefined;
    this.#backlog = new Backlog(this.#dispatcher.segments);
    const { bytes } = backlog;
    if (bytes > MAX_INLINE_RUN_BYTES || !mayFallBack(this.#mode)) {
      return this.#startRun(backlog.pieces(), bytes, backlog);
    }
    try {
      this.#states = this.#statesAfter(backlog.pieces());
      reportRoute('here', this.methods, bytes);
    } catch (error) {
      this.#fail(error);
    }
    backlog.release();
    this.#dispatcher.leave(this);
    return undefined;
  }

  get #route(): Route | undefined {
    if (this.#inPlace) return 'here';
    const dispatcher = this.#dispatcher;
    if (!(dispatcher instanceof DaemonDispatcher)) return 'lanes';
    return dispatcher.connection.isUsable ? 'daemon' : undefined;
  }

  #chooseRoute(isBorrowed: boolean, hasDaemon = true): Route {
    const { methods } = this;
    const mode = this.#mode;
    const nowMs = performance.now();
    const pays =
      hasDaemon && DaemonDispatcher.opened(connectedDaemon())?.pays(methods, nowMs) !== false;
    const { sharesLanes, fillsLanes } = companyOf(this, nowMs);
    this.#routeAtBytes = this.#bytesSeen + ROUTE_INTERVAL_BYTES;
    return chooseRoute(
      // The stream had its first bytes hashed before it came here.
      {
        kind: 'bytes',
        mode,
        methods,
        bytes: Math.max(this.#bytesSeen, MAX_INLINE_BYTES + 1),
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
    const { signal } = this.#options;
    this.#dispatcher = dispatcher;
    this.#backlog = new Backlog(dispatcher.segments);
    if (route !== 'here') return true;
    this.#inPlace = this.#resume().map(
      (it, index) => new SlicedDigest(this.methods[index]!, it, signal),
    );
    return true;
  }

  async #openDaemon(): Promise<Dispatcher | undefined> {
    const connection = await findDaemon(this.#mode);
    const dispatcher = connection && (await DaemonDispatcher.open(connection));
    const isTaken = !mayFallBack(this.#mode) || dispatcher?.pays(this.methods, performance.now());
    return isTaken ? dispatcher : undefined;
  }

  async #updateSlowly(
    data: Uint8Array,
    from: number,
    isBorrowed: boolean,
    route?: Route,
  ): Promise<void> {
    this.#wasBorrowed = isBorrowed;
    let wanted = route;
    for (let offset = from; ; ) {
      // A large chunk may outlast the reasons for its route.
      if (isBorrowed) wanted = this.#chooseRoute(true);
      if (wanted && wanted !== this.#route && !(await this.#takeRoute(wanted))) {
        const atHome = this.#chooseRoute(isBorrowed, false);
        if (atHome !== this.#route) await this.#takeRoute(atHome);
      }
      wanted = undefined;
      this.#check();
      if (this.#inPlace) return this.#hashInPlace(data.subarray(offset));
      if (isBorrowed && this.#dispatcher === OWN_LANES) return this.#lend(data, offset);
      offset = this.#gather(data, offset);
      if (offset >= data.length) return;
      await this.#waitForRoom();
    }
  }

  #hashInPlace(data: Uint8Array, first = 0): Promise<void> | undefined {
    const digests = this.#inPlace!;
    for (let index = first; index < digests.length; index++) {
      const updated = digests[index]!.update(data);
      if (updated) return updated.then(() => this.#hashInPlace(data, index + 1));
    }
    reportRoute('here', this.methods, data.length);
    return undefined;
  }

  async #lend(data: Uint8Array, from: number): Promise<void> {
    // This await also keeps a caller that transfers the memory at once from doing so under the lanes.
    await this.#settle();
    const rest = from < data.length ? data.subarray(from) : NO_BYTES;
    OWN_LANES.flush(this.#startRun([rest], rest.length));
    await this.#settle();
  }

  /** Copies as much as there is room for, and gives the offset that it reached. */
  #gather(data: Uint8Array, from: number): number {
    const dispatcher = this.#dispatcher;
    for (let offset = from; offset < data.length; ) {
      if (this.#backlog.bytes === 0) dispatcher.join(this);
      const { runBytes } = dispatcher;
      offset = this.#backlog.append(data, offset, runBytes, this.#algorithms);
      if (this.#run || !this.#backlog.isFull(runBytes)) return offset;
      dispatcher.flush(this.takeRun(runBytes));
      this.#check();
    }
    return data.length;
  }

  async #waitForRoom(): Promise<void> {
    const dispatcher = this.#dispatcher;
    const { segments } = dispatcher;
    if (this.#run && this.#backlog.isFull(dispatcher.runBytes)) return this.#wait(this.#runEnded);
    // Others may be sitting on the segments that this stream needs.
    if (!segments.hasFree) dispatcher.flush(undefined, 1);
    if (!segments.hasFree) await this.#wait(segments.freed);
  }

  async #wait(change: Signal): Promise<void> {
    this.#check();
    await untilAborted(change.next(), this.#options.signal).catch(() => {});
    this.#check();
  }

  /** Brings `#states` up to date with all the input. */
  async #settle(): Promise<void> {
    this.#check();
    const inPlace = this.#inPlace;
    if (inPlace) {
      this.#states = (await Promise.all(inPlace.map((it) => it.exportState()))).map(packState);
      for (const digest of inPlace) digest.dispose();
      this.#inPlace = undefined;
      this.#routeAtBytes = 0;
    }
    while (this.#run || this.#backlog.bytes > 0) {
      if (this.#run) await this.#wait(this.#runEnded);
      else this.#dispatcher.flush(this.takeRun(1));
    }
    this.#check();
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
    const end = () => {
      const dispatcher = this.#dispatcher;
      this.#run = undefined;
      if (this.#backlog.isFull(dispatcher.runBytes)) dispatcher.flushSoon();
      if (this.#backlog.bytes === 0) dispatcher.leave(this);
      backlog?.release();
      // Even if nothing came free: whoever waits for memory can now send this stream's backlog.
      dispatcher.segments.freed.notify();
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
        reportRoute(route, this.methods, bytes);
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
    this.#backlog.release();
    this.#dispatcher.leave(this);
    for (const digest of this.#inPlace ?? []) digest.dispose();
    forgetStream(this);
    this.#runEnded.notify();
  }
}
