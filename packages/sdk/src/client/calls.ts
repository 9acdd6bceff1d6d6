// The daemon's operations as functions. Each checks that the answer fits what was asked.

import { type DigestMethod, unpackState } from '#engines';
import type { Priority } from '#engines/pool';
import { byteLengthOf, type MethodFields, readAdvanceManyReply, readFileReply } from '#protocol';
import { DigestdError } from '#system';
import type { FileDigests } from '#system/files';
import { socketAddon } from '#system/socket';
import type { DaemonConnection } from './connection.js';
import type { Exchange } from './exchange.js';

const MAX_STATE_BYTES = 4096;
// Upper bounds on the JSON of a range, and of a method that names no engine.
const RANGE_FIELD_BYTES = 48;
const METHOD_FIELD_BYTES = 96;

/** Only the engine's id and the query cross the socket: never a module's path. */
export function methodFields({ spec, recipe, device }: DigestMethod): MethodFields {
  const { engine, properties } = recipe ?? device ?? {};
  return { algorithm: spec.name, engine, properties };
}

export function misfit(what: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_PROTOCOL', `The daemon's ${what} does not fit the request`);
}

export function startFile(
  connection: DaemonConnection,
  descriptor: number,
  methods: readonly DigestMethod[],
  priority: Priority,
): Exchange {
  const fields = { op: 'file', priority, methods: methods.map(methodFields) };
  return connection.start({ fields, descriptor });
}

export async function fileDigests(
  exchange: Exchange,
  methods: readonly DigestMethod[],
): Promise<FileDigests> {
  const { fields, body } = await exchange.reply;
  const digests: Buffer[] = [];
  let end = 0;
  for (const { spec } of methods) {
    digests.push(body.subarray(end, end + spec.digestBytes));
    end += spec.digestBytes;
  }
  if (end !== body.length) throw misfit('digest');
  return { size: readFileReply(fields).size, digests };
}

/** Memory that the daemon has mapped too, or nothing if either side cannot. */
export async function shareMemory(
  connection: DaemonConnection,
  bytes: number,
): Promise<Buffer | undefined> {
  const addon = socketAddon();
  const descriptor = addon.createSharedMemory(bytes);
  if (descriptor < 0) return undefined;
  try {
    const mapped = addon.mapSharedMemory(descriptor, bytes, true);
    if (typeof mapped === 'number') return undefined;
    await connection.start({ fields: { op: 'share', bytes }, descriptor }).reply;
    return mapped;
  } catch {
    return undefined;
  } finally {
    addon.closeDescriptor(descriptor);
  }
}

/** Pieces of at most `bytes`. An empty input gives none. */
export function* cut(data: Uint8Array, bytes: number): Generator<Uint8Array, void> {
  for (let start = 0; start < data.length; start += bytes)
    yield data.subarray(start, start + bytes);
}

/** Bytes to hash, from a packed state for each method. No state starts a digest. */
export interface Advance {
  readonly methods: readonly DigestMethod[];
  readonly priority: Priority;
  readonly states: readonly (Buffer | undefined)[];
  readonly pieces: readonly Uint8Array[];
}

function checkState(
  { spec }: DigestMethod,
  before: Buffer | undefined,
  after: Buffer,
  added: number,
): Buffer {
  const bytesBefore = before ? unpackState(spec, before).bytesHashed : 0;
  const { bytesHashed, chain } = unpackState(spec, after);
  if (bytesHashed !== bytesBefore + added || chain.length === 0) throw misfit('state');
  return after;
}

/** Neighbours are joined. */
function sharedRanges(pieces: readonly Uint8Array[]): { offset: number; bytes: number }[] {
  const ranges: { offset: number; bytes: number }[] = [];
  for (const { byteOffset, length } of pieces) {
    const last = ranges.at(-1);
    if (last && last.offset + last.bytes === byteOffset) last.bytes += length;
    else ranges.push({ offset: byteOffset, bytes: length });
  }
  return ranges;
}

/** The next states, by a request for each method. Pieces that are not shared are sent. */
export async function advanceEach(
  connection: DaemonConnection,
  { methods, priority, states, pieces }: Advance,
  areShared: boolean,
): Promise<Buffer[]> {
  const pieceBytes = Math.max(1, connection.maxBodyBytes - MAX_STATE_BYTES);
  const isOneStep = areShared || byteLengthOf(pieces) === 0;
  const steps = isOneStep
    ? [[]]
    : pieces.flatMap((piece) => [...cut(piece, pieceBytes)]).map((it) => [it]);
  const ranges = areShared ? pieces : [];
  const advance = async (method: DigestMethod, index: number) => {
    let state = states[index];
    for (const inline of steps) {
      const fields = {
        op: 'advance',
        priority,
        method: methodFields(method),
        stateBytes: state?.length,
        shared: sharedRanges(ranges),
      };
      const { body } = await connection.call(fields, state ? [state, ...inline] : inline);
      state = checkState(method, state, body, byteLengthOf(inline) + byteLengthOf(ranges));
    }
    return state!;
  };
  // The pieces are borrowed until every request has ended.
  const advanced = methods.map(advance);
  await Promise.allSettled(advanced);
  return Promise.all(advanced);
}

/** The most that a run adds to a frame of `advanceMany`. */
export function frameBytesOf({ methods, states, pieces }: Advance): number {
  let bytes = RANGE_FIELD_BYTES * (pieces.length + 1);
  for (const [index, { recipe }] of methods.entries()) {
    const names = (recipe?.engine?.length ?? 0) + (recipe?.properties?.length ?? 0);
    bytes += METHOD_FIELD_BYTES + 6 * names + (states[index]?.length ?? 0);
  }
  return bytes;
}

/** The next states of runs in shared memory, all of one priority, by a single request. */
export async function advanceMany(
  connection: DaemonConnection,
  runs: readonly Advance[],
): Promise<Buffer[][]> {
  const fields = {
    op: 'advanceMany',
    priority: runs[0]!.priority,
    runs: runs.map(({ methods, states, pieces }) => ({
      methods: methods.map(methodFields),
      stateBytes: states.map((state) => state?.length ?? 0),
      shared: sharedRanges(pieces),
    })),
  };
  const states = runs.flatMap((run) => run.states);
  const body = states.filter((state) => state !== undefined);
  const reply = await connection.start({ fields, body, jobs: states.length }).reply;
  const { stateBytes } = readAdvanceManyReply(reply.fields);
  let job = 0;
  let end = 0;
  const next = runs.map((run) =>
    run.methods.map((method, index) => {
      const start = end;
      end += stateBytes[job++] ?? 0;
      const state = reply.body.subarray(start, end);
      return checkState(method, run.states[index], state, byteLengthOf(run.pieces));
    }),
  );
  if (job !== stateBytes.length || end !== reply.body.length) throw misfit('state');
  return next;
}
