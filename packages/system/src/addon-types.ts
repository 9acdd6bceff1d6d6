// Every function of the C addon. Unless it says otherwise, a negative number is an errno.

export type Addon = SignalCalls & KernelCalls & LaneCalls & FileCalls & SocketCalls & DeviceCalls;

export interface KernelReport {
  /** What DIGESTD_SIMD calls it. */
  readonly set: string;
  readonly lanes: number;
  /** `idle`: another is faster. `failed`: it disagreed with the reference, and never runs. */
  readonly status: 'used' | 'idle' | 'unsupported' | 'failed';
  /** The counts of ready streams for which it is picked. */
  readonly counts: readonly number[];
}

/** native/hash/binding.c describes each. */
interface KernelCalls {
  selectKernels(choice: string): string | undefined;
  kernelAlgorithms(): string[];
  updateState(algorithm: number, state: Uint8Array, stateBytes: number, data: Uint8Array): number;
  finishState(algorithm: number, state: Uint8Array, stateBytes: number): void;
  squeezeState(algorithm: number, state: Uint8Array, stateBytes: number, out: Uint8Array): void;
  hashMessage(algorithm: number, data: Uint8Array, out: Uint8Array): void;
  hashMessages(
    algorithm: number,
    messages: readonly Uint8Array[],
    out: Uint8Array,
    state: Uint8Array,
  ): void;
  hashPacked(
    algorithm: number,
    bytes: Uint8Array,
    lengths: Uint8Array,
    out: Uint8Array,
    state: Uint8Array,
  ): void;
  describePlan(algorithm: number): { family: string; kernels: KernelReport[] };
  hashMessagesInBackground(
    name: string,
    messages: readonly Uint8Array[],
    out: Uint8Array,
    state: Uint8Array,
  ): Promise<boolean>;
}

export interface LaneCounts {
  readonly queuedJobs: number;
  readonly threads: number;
  readonly busyThreads: number;
  /** The width of the busy threads' registers, and how much of it is in use. */
  readonly lanes: number;
  readonly busyLanes: number;
  /** Threads left to wait for a slow file, and those of them that have waited long. */
  readonly waitingThreads: number;
  readonly stuckThreads: number;
  /** Summed over all passes of the kernels: the lanes that had a stream, and those that could have. */
  readonly lanesFilled: number;
  readonly lanesOffered: number;
}

/** The caller picks each id, and may use it again when all its jobs have been collected. */
interface LaneCalls {
  openLanes(onFinished: () => void): void;
  openChannel(channel: number, flags: number, maxBytesPerSecond: number): void;
  /** Only once all its jobs have been collected. */
  closeChannel(channel: number): void;
  setOfferBytes(channel: number, bytes: number): void;
  channelBytesRead(channel: number): number;

  /**
   * `algorithms` are joined by commas. `names` are the root and then the keys, each with a NUL after
   * it. `rows` has each key's row in `table`, in four bytes.
   */
  submitFiles(
    batch: number,
    channel: number,
    algorithms: string,
    names: Uint8Array,
    opening: number,
    rows: Uint8Array,
    table: Uint8Array,
    tableRows: number,
    rangeStart?: number,
    rangeEnd?: number,
  ): void;
  /** Each takes four bytes of `fds`, and the row of its index. The jobs close them. */
  submitDescriptors(
    batch: number,
    channel: number,
    algorithms: string,
    fds: Uint8Array,
    isCancelled: boolean,
    table: Uint8Array,
  ): void;
  /** Borrows `pieces`. An empty state starts a digest. The output is a state, or the digest. */
  submitBytes(
    batch: number,
    channel: number,
    algorithm: string,
    pieces: readonly Uint8Array[],
    state: Uint8Array,
    isLast: boolean,
  ): void;
  /** An offered file is to be read after all. */
  resumeJob(batch: number, index: number): void;
  /** An offered file was read elsewhere. Its digests, if given, are `digests` from `start` to `end`. */
  finishJob(
    batch: number,
    index: number,
    size: number,
    digests: Uint8Array,
    start: number,
    end: number,
  ): void;
  /** Until this is called, only threads that are awake see what was submitted or resumed. */
  wakeLaneThreads(): void;
  cancelBatch(batch: number): void;
  batchBytesRead(batch: number): number;
  /**
   * Writes a record for each finished job that fits, and then one of batch -1. Files get their rows
   * written too. Gives the jobs' outputs, joined, if they have any.
   */
  collectJobs(records: Uint8Array): Buffer | undefined;

  /** How many streams of the algorithm fill a register. */
  laneWidth(algorithm: string): number;
  setLaneThreads(limit: number): void;
  /** Replaces blocked threads. If the system gives no thread at all, the jobs fail. */
  tendLaneThreads(): void;
  describeLanes(stuckAfterMs: number): LaneCounts;

  duplicateDescriptor(fd: number): number;
  dropCachedPages(fd: number): void;
  /** The same number for all devices on one spinning disk, and 0 for any other device. */
  spinningDiskId(device: number): number;
  /** For tests: the spinning disk that a folder of sysfs stands for, or an empty string. */
  spinningDiskBeneath(folder: string): string;
}

interface FileCalls {
  /** `names` are the root and the folder's key, each with a NUL after it. */
  readFolder(names: Buffer): Buffer | number;
  /**
   * `names` are as for `submitFiles`. A file is not asked for attributes if its known ctime is right,
   * or is Infinity.
   */
  inspectFiles(names: Buffer, knownCtimesUs: Uint8Array): Promise<[rows: Buffer, xattrs: Buffer]>;
  /** On Linux. An int32 for each key, a regular file or a folder: its `chattr` flags, or -1. */
  readInodeFlags?(names: Buffer): Buffer;
  setXattr(path: Buffer, name: Buffer, value: Buffer): number;
  seekDescriptor(fd: number, offset: number, isRelative: boolean): number;
  /** On macOS and Windows, where /dev/fd does not tell. */
  pathOfDescriptor?(fd: number): Buffer | undefined;
}

export type Watch = { readonly __watch: unique symbol };

/** Only on Linux, but for the last two, which macOS has too. No call blocks. */
interface SocketCalls {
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
  /**
   * Opens a regular file of at least this size on this device, if the system's caches can tell all
   * that. `path` is a byte string. `closeDescriptor` or the thread's end closes it.
   */
  openLocalFile(path: string, device: number, minBytes: number): number | undefined;
  /** Refuses memory that could shrink. The mapping outlives the descriptor. */
  mapSharedMemory(fd: number, bytes: number, isWritable: boolean): Buffer | number;
  releaseSharedMemory(mapped: Buffer): void;
  sendDatagram(address: Uint8Array, message: Uint8Array): number;
  listenerAddress(fd: number): Buffer | undefined;
}

export type ModuleHandle = { readonly __handle: unique symbol };

/** Windows has only the first. */
interface DeviceCalls {
  logInOnPinPad(modulePath: string, session: Uint8Array, userType: number): number;
  afalgOpen(driver: string): number;
  afalgCopy(fd: number): number;
  afalgSend(fd: number, data: Uint8Array): number;
  moduleLoad(path: string): 'ENGINE' | 'provider';
  moduleControl(name: string, value: string | undefined): void;
  moduleStart(): {
    handle: ModuleHandle;
    names: string[];
    digestBytes: number;
    blockBytes: number;
  }[];
  moduleDigestInit(digest: ModuleHandle): ModuleHandle;
  moduleDigestCopy(context: ModuleHandle): ModuleHandle;
  moduleDigestUpdate(context: ModuleHandle, data: Uint8Array): void;
  moduleDigestFinal(context: ModuleHandle): Buffer;
  moduleDigestReset(context: ModuleHandle): void;
  tryLockDevice(fd: number): number;
  dieWithParent?(): void;
}

/** Not on Windows. */
interface SignalCalls {
  /** Gives SIGINT, SIGTERM and SIGHUP their default action. Only while they have no listener. */
  removeInterruptHandlers?(): void;
  /** SIGINT, SIGTERM and SIGHUP end the process after this long, listeners or not. 0 is never. */
  setInterruptDeadline?(ms: number): void;
}
