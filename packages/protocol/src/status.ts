export interface ClientStatus {
  readonly pid: number;
  readonly uid: number;
  readonly requests: number;
  readonly contexts: number;
  readonly jobs: number;
  readonly bytesHashed: number;
}

export interface EngineStatus {
  readonly id: string;
  readonly state: string;
  readonly reason?: string;
}

/** The reply to `status`. Counts start with the daemon. A later version may add fields. */
export interface DaemonStatus {
  readonly pid: number;
  readonly protocolVersion: number;
  readonly uptimeSeconds: number;
  readonly residentBytes: number;
  readonly draining: boolean;
  /** Finished files and runs of bytes, and the bytes in them. */
  readonly jobs: number;
  readonly bytesHashed: number;
  /** The same bytes, counted once for each algorithm. The first release lacks it. */
  readonly algorithmBytes?: number;
  /** Requests and connections turned away by a limit, and requests that failed in another way. */
  readonly refused: number;
  readonly failed: number;
  readonly connections: number;
  /** The busiest connections that the asker may know of. */
  readonly clients: readonly ClientStatus[];
  /** What all clients together have under way. */
  readonly inFlight: {
    readonly requests: number;
    readonly descriptors: number;
    readonly bytes: number;
    readonly contexts: number;
    readonly sharedBytes: number;
  };
  readonly lanes: {
    readonly queuedJobs: number;
    readonly threadLimit: number;
    readonly threads: number;
    readonly busyThreads: number;
    readonly lanes: number;
    readonly busyLanes: number;
    readonly waitingThreads: number;
    readonly stuckThreads: number;
    /** Summed over all passes of the kernels. The first release lacks both. */
    readonly lanesFilled?: number;
    readonly lanesOffered?: number;
  };
  readonly workers: { readonly threads: number; readonly died: number; readonly abandoned: number };
  readonly engines: readonly EngineStatus[];
  readonly devices: readonly object[];
  readonly limits: Readonly<Record<string, number>>;
}
