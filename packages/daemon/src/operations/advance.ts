import { lacks, packState } from '#engines';
import type { ByteJob } from '#engines/pool';
import {
  byteLengthOf,
  MAX_BATCH_JOBS,
  ProtocolError,
  readAdvanceManyRequest,
  readAdvanceRequest,
  readShareRequest,
} from '#protocol';
import { DigestdError, invalidArgument, ioError } from '#system';
import { socketAddon } from '#system/socket';
import type { Client } from '../client.js';
import { discardDescriptor } from '../descriptor-inbox.js';
import type { Reply, Request } from '../requests.js';
import { softwareDigest } from './software-digest.js';

/** Maps the client's sealed memory, which `advance` can then read without a copy. */
export function share(request: Request): Reply {
  const { client } = request;
  const { bytes } = readShareRequest(request.fields);
  if (client.sharedMemory) throw invalidArgument('This connection shares memory already');
  const fd = request.takeDescriptor();
  const mapped = client.account.take('sharedBytes', bytes) ?? mapReadOnly(client, fd, bytes);
  discardDescriptor(fd);
  if (mapped instanceof DigestdError) throw mapped;
  client.sharedMemory = mapped;
  return {};
}

function mapReadOnly(client: Client, fd: number, bytes: number): Buffer | DigestdError {
  const mapped = socketAddon().mapSharedMemory(fd, bytes, false);
  if (typeof mapped !== 'number') return mapped;
  client.account.give('sharedBytes', bytes);
  const { message } = ioError(`Cannot map ${bytes} bytes of a memfd with F_SEAL_SHRINK`, mapped);
  return new DigestdError('ERR_DIGESTD_BAD_DESCRIPTOR', message);
}

function sharedRange({ sharedMemory }: Client, offset: number, bytes: number): Buffer {
  if (sharedMemory && offset + bytes <= sharedMemory.length) {
    return sharedMemory.subarray(offset, offset + bytes);
  }
  throw new ProtocolError('A range lies outside the shared memory');
}

function hashOnLanes(
  request: Request,
  jobs: readonly ByteJob[],
  isLast: boolean,
): Promise<Buffer[]> {
  const work = request.client.lanes(request.priority).hashBytes(jobs, isLast);
  request.track(work);
  return work.outputs;
}

/** `advance` for many runs of shared memory, each with one or more methods that have lanes. */
export async function advanceMany(request: Request): Promise<Reply> {
  const { client, body } = request;
  const { runs } = readAdvanceManyRequest(request.fields);
  const count = runs.reduce((sum, { methods }) => sum + methods.length, 0);
  if (count > MAX_BATCH_JOBS) throw new ProtocolError(`A batch has over ${MAX_BATCH_JOBS} jobs`);
  request.countAs(count);

  const jobs: ByteJob[] = [];
  const totals = { jobs: runs.length, bytesHashed: 0, algorithmBytes: 0 };
  let end = 0;
  for (const { methods, stateBytes, shared } of runs) {
    if (stateBytes.length !== methods.length) throw new ProtocolError('Each method has one state');
    const pieces = shared.map(({ offset, bytes }) => sharedRange(client, offset, bytes));
    if (pieces.length === 0) pieces.push(Buffer.alloc(0));
    totals.bytesHashed += byteLengthOf(pieces);
    totals.algorithmBytes += byteLengthOf(pieces) * methods.length;
    for (const [index, fields] of methods.entries()) {
      const method = client.resolve(fields);
      if (!method.fitsLanes) throw lacks(method, 'run on lanes, as a batch must');
      const start = end;
      end += stateBytes[index]!;
      jobs.push({ spec: method.spec, state: body.subarray(start, end), pieces });
    }
  }
  if (end !== body.length) throw new ProtocolError('The states are not as long as the body');

  const states = await hashOnLanes(request, jobs, false);
  const fields = { stateBytes: states.map(({ length }) => length), ...client.company };
  return { fields, body: states, ...totals };
}

/** Takes a state and bytes, and gives the next state or the digest. The daemon keeps nothing. */
export async function advance(request: Request): Promise<Reply> {
  const { client, body } = request;
  const {
    stateBytes = 0,
    shared = [],
    final = false,
    ...rest
  } = readAdvanceRequest(request.fields);
  if (stateBytes > body.length) throw new ProtocolError('The state is longer than the body');
  const method = client.resolve(rest.method);
  const state = stateBytes > 0 ? body.subarray(0, stateBytes) : undefined;
  const ranges = shared.map(({ offset, bytes }) => sharedRange(client, offset, bytes));
  const pieces = [body.subarray(stateBytes), ...ranges];
  const bytesHashed = byteLengthOf(pieces);
  if (method.fitsLanes) {
    const body = await hashOnLanes(request, [{ spec: method.spec, state, pieces }], final);
    return { fields: client.company, body, bytesHashed };
  }

  const digest = softwareDigest(method, () => client.lanes(request.priority), state, !final);
  try {
    request.track({ cancel: () => digest.dispose() });
    for (const piece of pieces) await digest.update(piece);
    const output = final ? await digest.final() : packState(await digest.exportState!());
    return { body: [output], bytesHashed };
  } finally {
    digest.dispose();
  }
}
