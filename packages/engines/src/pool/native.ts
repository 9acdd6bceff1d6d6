/** The flags of a channel, as in native/lanes/job.h. */
export const CHANNEL_FLAGS = {
  interactive: 1,
  regularOnly: 2,
  localOnly: 4,
  bypassCache: 8,
  withoutStats: 16,
};
export const MAX_LANE_ALGORITHMS = 8;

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
}

/** The caller picks each id, and may use it again when all its jobs have been collected. */
export interface LaneAddon {
  openLanes(onFinished: () => void): void;
  openChannel(channel: number, flags: number, maxBytesPerSecond: number): void;
  /** Only once all its jobs have been collected. */
  closeChannel(channel: number): void;
  setOfferBytes(channel: number, bytes: number): void;
  channelBytesRead(channel: number): number;

  /** `algorithms` are joined by commas, and each path ends in a NUL. */
  submitPaths(batch: number, channel: number, algorithms: string, paths: Uint8Array): void;
  /** The job closes the descriptor. */
  submitDescriptor(
    batch: number,
    channel: number,
    algorithms: string,
    fd: number,
    isCancelled: boolean,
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
  resumeJob(batch: number, index: number, isHashedElsewhere: boolean): void;
  /** Until this is called, only threads that are awake see what was submitted or resumed. */
  wakeLaneThreads(): void;
  cancelBatch(batch: number): void;
  batchBytesRead(batch: number): number;
  /** Writes the records and outputs of as many finished jobs as fit, and returns their count. */
  collectJobs(records: Uint8Array, outputs: Uint8Array): number;

  setLaneThreads(limit: number): void;
  /** Replaces blocked threads. If the system gives no thread at all, the jobs fail. */
  tendLaneThreads(): void;
  describeLanes(stuckAfterMs: number): LaneCounts;

  duplicateDescriptor(fd: number): number;
  dropCachedPages(fd: number): void;
  /** The same number for all devices on one spinning disk, and 0 for any other device. */
  spinningDiskId(device: number): number;
}
