// Where a piece of work runs. `npm run bench -- offload` measures the routes side by side.
import type { Channel } from 'node:diagnostics_channel';
import type { DigestMethod } from '#engines';
import { lazy, loadAddon } from '#system';
import type { OffloadMode } from './options.js';

const KiB = 1024;
const MiB = 1024 * KiB;

/** The calling thread, the process's lane threads, its workers or device processes, or the daemon. */
export type Route = 'here' | 'lanes' | 'workers' | 'daemon';

/**
 * `untried`: there is a socket, but too little work so far to repay a connection. `alone`: the daemon
 * has lately had no other client's work, so it has nothing to fill its lanes with.
 */
export type DaemonPresence = 'absent' | 'untried' | 'alone' | 'shared';

export interface Work {
  /** `borrowed` bytes come in chunks so large that other threads can read them in place. */
  readonly kind: 'bytes' | 'borrowed' | 'file' | 'scan';
  readonly mode: OffloadMode;
  readonly methods: readonly Pick<DigestMethod, 'recipe' | 'device' | 'fitsLanes'>[];
  /** The size of a file, or of a stream so far. */
  readonly bytes: number;
}

export interface Conditions {
  readonly daemon: DaemonPresence;
  /** Other work of this process would share a register with this work. */
  readonly sharesLanes?: boolean;
  /** This process has work enough to fill its lanes by itself. */
  readonly fillsLanes?: boolean;
  readonly isMachineBusy?: boolean;
}

/** Up to here, hashing takes about as long as waking a thread and hearing back from it. */
export const MAX_INLINE_BYTES = 128 * KiB;

/**
 * The daemon gains by sharing lanes among clients. A caller that it has to itself gains nothing,
 * and offloads only from where the round trips and the copy are a small part of the time.
 */
const DAEMON_FROM_BYTES = {
  file: { shared: 1 * MiB, untried: 8 * MiB, alone: 8 * MiB },
  // A scan has other files under way during a round trip.
  scan: { shared: 1 * MiB, untried: 8 * MiB, alone: 1 * MiB },
  borrowed: { shared: 1 * MiB, untried: 8 * MiB, alone: 48 * MiB },
  // Small chunks are copied for our own lanes too.
  bytes: { shared: MAX_INLINE_BYTES + 1, untried: 8 * MiB, alone: 48 * MiB },
};

const NO_DAEMON: Conditions = { daemon: 'absent' };

/** Whether work that the daemon should do, and cannot, is done in the process. */
export function mayFallBack(mode: OffloadMode): boolean {
  return mode !== 'always';
}

/** The size from which work goes to the daemon. The lanes apply it to each file that they open. */
export function daemonThreshold(
  { kind, mode, methods }: Omit<Work, 'bytes'>,
  { daemon, fillsLanes }: Conditions,
): number {
  // Keys stay in the process, and so does an engine that is a live object.
  if (mode === 'never' || !methods.every((method) => method.recipe)) return Infinity;
  if (!mayFallBack(mode)) return 0;
  if (daemon === 'absent' || fillsLanes) return Infinity;
  return methods.every((method) => method.fitsLanes) ? DAEMON_FROM_BYTES[kind][daemon] : Infinity;
}

export function chooseRoute(work: Work, conditions = NO_DAEMON): Route {
  const { kind, mode, methods, bytes } = work;
  // The daemon's devices come first, because it shares them among processes.
  if (methods.some((method) => method.device)) return mode === 'never' ? 'workers' : 'daemon';
  if (bytes >= daemonThreshold(work, conditions)) return 'daemon';
  const isFile = kind === 'file' || kind === 'scan';
  if (!isFile && bytes <= MAX_INLINE_BYTES) return 'here';
  if (!methods.every((method) => method.fitsLanes)) {
    return isFile && methods.every((method) => method.recipe) ? 'workers' : 'here';
  }
  // Chunks are copied for another thread, which must repay that with shared lanes or an idle core.
  return kind === 'bytes' && conditions.isMachineBusy && !conditions.sharesLanes ? 'here' : 'lanes';
}

/** Whether even an empty message leaves this thread. It loads nothing to tell. */
export function mustLeave(methods: Work['methods'], mode: OffloadMode): boolean {
  return chooseRoute({ kind: 'bytes', mode, methods, bytes: 0 }) !== 'here';
}

const laneWidths = new Map<string, number>();

/** How many streams fill a register, for an algorithm that fits the lanes. */
export function laneWidth(algorithm: string): number {
  if (!laneWidths.has(algorithm)) laneWidths.set(algorithm, loadAddon()!.laneWidth(algorithm));
  return laneWidths.get(algorithm)!;
}

/** What the diagnostics channel `digestd:route` publishes: so many bytes were hashed there. */
export interface RouteMessage {
  readonly route: Route;
  readonly algorithm: string;
  readonly bytes: number;
}

const loadDiagnostics = lazy<typeof import('node:diagnostics_channel')>('node:diagnostics_channel');
let channel: Channel | undefined;

export function isRouteWatched(): boolean {
  channel ??= loadDiagnostics().channel('digestd:route');
  return channel.hasSubscribers;
}

export function reportRoute(route: Route, methods: readonly DigestMethod[], bytes: number): void {
  if (!isRouteWatched()) return;
  for (const { spec } of methods) {
    channel!.publish({ route, algorithm: spec.name, bytes } satisfies RouteMessage);
  }
}
