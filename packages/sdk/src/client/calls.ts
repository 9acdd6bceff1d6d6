// The daemon's operations as functions. Each checks that the answer fits what was asked.

import type { DigestMethod } from '#engines';
import type { Priority } from '#engines/pool';
import { type MethodFields, readAdvanceManyReply, readFileReply, readFilesReply } from '#protocol';
import { DigestdError } from '#system';
import { socketAddon } from '#system/socket';
import type { DaemonConnection } from './connection.js';
import type { Exchange } from './exchange.js';

const MAX_STATE_BYTES = 4096;
const COUNT_BYTES = 8;
// Upper bounds on the JSON of a run, and of a method that names no engine.
const RUN_FIELD_BYTES = 96;
const METHOD_FIELD_BYTES = 96;

/** Only the engine's id and the query cross the socket: never a module's path. */
export function methodFields({ spec, recipe, device }: DigestMethod): MethodFields {
  const { engine, properties } = recipe ?? device ?? {};
  return { algorithm: spec.name, engine, properties };
}

export function misfit(what: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_PROTOCOL', `The daemon's ${what} does not fit the request`);
}

/** Several descriptors make a batch, which the methods must have lanes for. */
export function startFiles(
  connection: DaemonConnection,
  descriptors: readonly number[],
  methods: readonly DigestMethod[],
  priority: Priority,
): Exchange {
  const jobs = descriptors.length;
  const fields = { op: jobs > 1 ? 'files' : 'file', priority, methods: methods.map(methodFields) };
  return connection.start({ fields, descriptors, jobs });
}

export interface FilesAnswer {
  /** A file of a batch that has no size has failed. A request for it alone tells why. */
  readonly sizes: readonly (number | undefined)[];
  /** Each file has `digestBytes` of these. */
  readonly digests: Buffer;
  readonly digestBytes: number;
}

export async function filesAnswer(
  exchange: Exchange,
  methods: readonly DigestMethod[],
): Promise<FilesAnswer> {
  const { fields, body } = await exchange.reply;
  const count = exchange.request.jobs!;
  const sizes = count > 1 ? readFilesReply(fields).sizes : [readFileReply(fields).size];
  const digestBytes = methods.reduce((sum, { spec }) => sum + spec.digestBytes, 0);
  if (sizes.length !== count || body.length !== count * digestBytes) throw misfit('digest');
  return { sizes, digests: body, digestBytes };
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
    await connection.start({ fields: { op: 'share', bytes }, descriptors: [descriptor] }).reply;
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
  readonly data: Uint8Array;
}

function countOf(state: Buffer): number {
  return state.readUInt32LE(0) + 2 ** 32 * state.readUInt32LE(4);
}

/** The engine that goes on from `after` checks the rest of it. */
function checkState(before: Buffer | undefined, after: Buffer, added: number): Buffer {
  if (after.length > COUNT_BYTES && countOf(after) === (before ? countOf(before) : 0) + added)
    return after;
  throw misfit('state');
}

function sharedRange({ byteOffset, length }: Uint8Array) {
  return { offset: byteOffset, bytes: length };
}

/** The next states, by requests for each method. Bytes that are not shared are sent. */
export async function advanceEach(
  connection: DaemonConnection,
  { methods, priority, states, data }: Advance,
  isShared: boolean,
): Promise<Buffer[]> {
  const pieceBytes = Math.max(1, connection.maxBodyBytes - MAX_STATE_BYTES);
  const pieces = isShared || data.length === 0 ? [data] : [...cut(data, pieceBytes)];
  const advance = async (method: DigestMethod, index: number) => {
    let state = states[index];
    for (const piece of pieces) {
      const fields = {
        op: 'advance',
        priority,
        method: methodFields(method),
        stateBytes: state?.length,
        shared: isShared ? [sharedRange(piece)] : [],
      };
      const body = [...(state ? [state] : []), ...(isShared ? [] : [piece])];
      state = checkState(state, (await connection.call(fields, body)).body, piece.length);
    }
    return state!;
  };
  // The bytes are borrowed until every request has ended.
  const advanced = methods.map(advance);
  await Promise.allSettled(advanced);
  return Promise.all(advanced);
}

/** The most that a run adds to a frame of `advanceMany`. */
export function frameBytesOf({ methods, states }: Advance): number {
  let bytes = RUN_FIELD_BYTES;
  for (let index = 0; index < methods.length; index++) {
    const { engine = '', properties = '' } = methods[index]!.recipe!;
    // JSON may take six bytes for a character.
    bytes +=
      METHOD_FIELD_BYTES + 6 * (engine.length + properties.length) + (states[index]?.length ?? 0);
  }
  return bytes;
}

/** The next states of runs in shared memory, all of one priority, by a single request. */
export async function advanceMany(
  connection: DaemonConnection,
  runs: readonly Advance[],
): Promise<Buffer[][]> {
  const sent: Buffer[] = [];
  let jobs = 0;
  const lengthOf = (state: Buffer | undefined) => {
    jobs++;
    if (state) sent.push(state);
    return state?.length ?? 0;
  };
  const fields = {
    op: 'advanceMany',
    priority: runs[0]!.priority,
    runs: runs.map(({ methods, states, data }) => ({
      methods: methods.map(methodFields),
      stateBytes: states.map(lengthOf),
      shared: [sharedRange(data)],
    })),
  };
  const reply = await connection.start({ fields, body: [Buffer.concat(sent)], jobs }).reply;
  const { stateBytes } = readAdvanceManyReply(reply.fields);
  if (stateBytes.length !== jobs) throw misfit('state');
  let job = 0;
  let end = 0;
  const next = runs.map(({ states, data }) =>
    states.map((before) => {
      const start = end;
      end += stateBytes[job++]!;
      return checkState(before, reply.body.subarray(start, end), data.length);
    }),
  );
  if (end !== reply.body.length) throw misfit('state');
  return next;
}
