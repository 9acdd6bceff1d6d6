import type { DigestMethod } from '#engines';
import { errorFor, LaneChannel, type Priority } from '#engines/pool';
import { findDaemon, loadClient, type OffloadMode } from '#sdk';
import type { DaemonConnection } from '#sdk/client';
import { MAX_SEGMENTS, SEGMENT_BYTES, SegmentPool } from './segments.js';

/** Bytes to hash from a state. Whoever takes it on sets `cancel`. */
export interface Run {
  readonly method: DigestMethod;
  readonly priority: Priority;
  readonly state: Buffer | undefined;
  readonly pieces: readonly Uint8Array[];
  cancel?: () => void;
}

export interface StreamWay {
  readonly segments: SegmentPool;
  /** Set for the daemon's way. */
  readonly connection?: DaemonConnection;
  /** Gives the packed state after the run. */
  advance(run: Run): Promise<Buffer>;
}

const channels: Partial<Record<Priority, LaneChannel>> = {};

/** The lanes of this process, which all its streams share. */
export const OWN_LANES: StreamWay = {
  segments: new SegmentPool(),
  advance: (run) =>
    new Promise((resolve, reject) => {
      const { method, priority, state, pieces } = run;
      channels[priority] ??= new LaneChannel({ priority });
      const work = channels[priority].hashBytes(method.spec, state, pieces, false, (result) => {
        if ('failure' in result) reject(errorFor(result.failure, 'the input'));
        else resolve(result);
      });
      run.cancel = () => work.cancel();
    }),
};

async function openDaemonWay(connection: DaemonConnection): Promise<StreamWay> {
  const { advanceState, shareMemory } = await loadClient();
  const bytes = Math.min(MAX_SEGMENTS * SEGMENT_BYTES, connection.welcome.limits.sharedBytes);
  // Memory of its own, so that the daemon sees nothing of the streams that are not offloaded.
  const shared = bytes >= SEGMENT_BYTES ? await shareMemory(connection, bytes) : undefined;
  return {
    connection,
    segments: shared ? new SegmentPool(shared) : OWN_LANES.segments,
    advance: (run) =>
      advanceState(connection, {
        ...run,
        shared,
        onExchange(exchange) {
          run.cancel = () => exchange.cancel();
        },
      }),
  };
}

const daemonWays = new WeakMap<DaemonConnection, Promise<StreamWay>>();

/** The daemon's way if there is one for this method, or else, unless `always`, our own lanes. */
export async function findWay(method: DigestMethod, mode: OffloadMode): Promise<StreamWay> {
  const connection = await findDaemon(mode);
  if (!connection) return OWN_LANES;
  const { operations, laneAlgorithms } = connection.welcome;
  const pays = operations.includes('advance') && laneAlgorithms.includes(method.spec.name);
  if (mode === 'auto' && !pays) return OWN_LANES;
  if (!daemonWays.has(connection)) daemonWays.set(connection, openDaemonWay(connection));
  return daemonWays.get(connection)!;
}
