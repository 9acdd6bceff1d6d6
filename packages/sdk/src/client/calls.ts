// The daemon's operations as functions. Each checks that the answer fits what was asked.

import { type DigestMethod, unpackState } from '#engines';
import type { FileDigests, Priority } from '#engines/pool';
import { byteLengthOf, type MethodFields, readFileReply } from '#protocol';
import { DigestdError } from '#system';
import { socketAddon } from '#system/socket';
import type { DaemonConnection } from './connection.js';
import type { Exchange } from './exchange.js';

const MAX_STATE_BYTES = 4096;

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

export interface Advance {
  readonly method: DigestMethod;
  readonly priority: Priority;
  readonly state: Buffer | undefined;
  readonly pieces: readonly Uint8Array[];
  /** The connection's shared memory, if it has any. */
  readonly shared: Buffer | undefined;
  onExchange(exchange: Exchange): void;
}

/** The packed state after `pieces`. They are copied through the socket unless all are shared. */
export async function advanceState(connection: DaemonConnection, work: Advance): Promise<Buffer> {
  const { method, priority, pieces, shared } = work;
  const { spec } = method;
  let { state } = work;
  const advance = async (inline: Uint8Array[], ranges: readonly Uint8Array[]): Promise<Buffer> => {
    const fields = {
      op: 'advance',
      priority,
      method: methodFields(method),
      stateBytes: state?.length,
      shared: ranges.map((range) => ({ offset: range.byteOffset, bytes: range.length })),
    };
    const exchange = connection.start({ fields, body: state ? [state, ...inline] : inline });
    work.onExchange(exchange);
    const { body } = await exchange.reply;
    const before = state ? unpackState(spec, state).bytesHashed : 0;
    const added = byteLengthOf(inline) + byteLengthOf(ranges);
    if (unpackState(spec, body).bytesHashed !== before + added) throw misfit('state');
    return body;
  };

  const filled = pieces.filter((piece) => piece.length > 0);
  if (filled.every((piece) => piece.buffer === shared?.buffer)) return advance([], filled);
  const pieceBytes = Math.max(1, connection.maxBodyBytes - MAX_STATE_BYTES);
  for (const piece of filled) {
    for (const part of cut(piece, pieceBytes)) state = await advance([part], []);
  }
  return state!;
}
