import { packState } from '#engines';
import { errorFor, type Failure } from '#engines/pool';
import { byteLengthOf, ProtocolError, readAdvanceRequest, readShareRequest } from '#protocol';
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
  const channel = () => client.lanes(request.priority);
  if (method.fitsLanes) {
    const output = await new Promise<Buffer | { failure: Failure }>((resolve) =>
      request.track(channel().hashBytes(method.spec, state, pieces, final, resolve)),
    );
    if ('failure' in output) throw errorFor(output.failure, 'the bytes');
    return { fields: { alone: client.isAlone }, body: [output], bytesHashed };
  }

  const digest = softwareDigest(method, channel, state, !final);
  try {
    request.track({ cancel: () => digest.dispose() });
    for (const piece of pieces) await digest.update(piece);
    const output = final ? await digest.final() : packState(await digest.exportState!());
    return { body: [output], bytesHashed };
  } finally {
    digest.dispose();
  }
}
