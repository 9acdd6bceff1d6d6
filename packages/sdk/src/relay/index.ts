import {
  type AsyncDigest,
  type AsyncDigests,
  createOrResume,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  lacks,
  packState,
} from '#engines';
import { loadClient, type Route, reportRoute, requireDaemon, type StartOptions } from '#sdk/core';
import { lazy } from '#system';
import { loadPool } from './dispatchers.js';
import { RelayedDigests } from './relayed-digests.js';

const loadDevices = lazy('#sdk/devices', () => import('#sdk/devices'));

/** A digest that has outgrown this thread (`here`), or that may not start on it. */
export interface Start {
  readonly method: DigestMethod;
  readonly here?: EngineDigest | undefined;
  readonly state?: DigestState | undefined;
}

function canRelay({ method, here }: Start): boolean {
  const hasState = method.resume !== undefined && (!here || here.exportState !== undefined);
  return !method.device && method.fitsLanes && hasState;
}

/** For a digest that has no state to take from one route to another. */
async function startFixed(
  { method, here, state }: Start,
  options: StartOptions,
): Promise<[Route, AsyncDigest]> {
  const { SlicedDigest } = await loadPool();
  const inSlices = (digest: EngineDigest) => new SlicedDigest(method, digest, options.signal);
  if (here) return ['here', inSlices(here)];
  if (method.device) {
    const started = await (await loadDevices()).startDeviceDigest(method, options, state);
    return started ?? ['here', inSlices(createOrResume(method, state, options.exportable))];
  }
  const connection = await requireDaemon();
  return [
    'daemon',
    await (await loadClient()).openRemoteDigest(connection, method, options, state),
  ];
}

function asList(method: DigestMethod, route: Route, digest: AsyncDigest): AsyncDigests {
  return {
    update(data) {
      reportRoute(route, [method], data.length);
      return digest.update(data);
    },
    final: async (outputBytes) => [await digest.final(outputBytes)],
    copy: async () => asList(method, route, await digest.copy()),
    async exportState() {
      if (!digest.exportState) throw lacks(method, 'export its state');
      return [await digest.exportState()];
    },
    dispose: () => digest.dispose(),
  };
}

/** Waits for all even if one fails, because they borrow the same bytes. */
async function allEnded<Value>(work: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** If one of them fails to start, the others are disposed of. */
async function allStarted(starting: Promise<AsyncDigests>[]): Promise<AsyncDigests[]> {
  return allEnded(starting).catch((error: unknown) => {
    for (const each of starting)
      each.then(
        (digests) => digests.dispose(),
        () => {},
      );
    throw error;
  });
}

/** `places` has, for each result that the caller wants, its place among those of the parts. */
function sideBySide(parts: readonly AsyncDigests[], places: readonly number[]): AsyncDigests {
  const inOrder = async <Value>(call: (part: AsyncDigests) => Promise<Value[]>) => {
    const values = (await allEnded(parts.map(call))).flat();
    return places.map((place) => values[place]!);
  };
  return {
    update: async (data) => void (await allEnded(parts.map(async (part) => part.update(data)))),
    final: (outputBytes) => inOrder((part) => part.final(outputBytes)),
    copy: async () => sideBySide(await allStarted(parts.map((part) => part.copy())), places),
    exportState: () => inOrder((part) => part.exportState!()),
    dispose() {
      for (const part of parts) part.dispose();
    },
  };
}

function relay(starts: readonly Start[], options: StartOptions): AsyncDigests {
  const states = starts.map(({ here, state }) => {
    const reached = here ? here.exportState!() : state;
    here?.dispose?.();
    return reached && packState(reached);
  });
  return new RelayedDigests(
    starts.map(({ method }) => method),
    options,
    states,
  );
}

/** Takes digests of the same bytes on from this thread. Those that have lanes share one copy. */
export async function carryOn(
  starts: readonly Start[],
  options: StartOptions,
): Promise<AsyncDigests> {
  const relayed = starts.filter(canRelay);
  const fixed = starts.filter((start) => !relayed.includes(start));
  const parts = await allStarted(
    fixed.map(async (start) => asList(start.method, ...(await startFixed(start, options)))),
  );
  if (relayed.length > 0) parts.unshift(relay(relayed, options));
  const order = [...relayed, ...fixed];
  return parts.length === 1
    ? parts[0]!
    : sideBySide(
        parts,
        starts.map((start) => order.indexOf(start)),
      );
}
