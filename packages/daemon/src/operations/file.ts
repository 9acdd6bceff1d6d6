import type { DigestMethod } from '#engines';
import { errorFor, type FileOutcome, MAX_LANE_ALGORITHMS } from '#engines/pool';
import { readFileRequest } from '#protocol';
import type { Reply, Request } from '../operation.js';

function onLanes(request: Request, methods: DigestMethod[]): Promise<FileOutcome> {
  const specs = methods.map((method) => method.spec);
  const channel = request.client.lanes(request.priority);
  const fd = request.takeDescriptor();
  return new Promise((resolve) => {
    request.track(channel.hashDescriptor(specs, fd, { onFile: (_, outcome) => resolve(outcome) }));
  });
}

function onEngines(request: Request, methods: DigestMethod[]): Promise<FileOutcome> {
  const { client, priority } = request;
  const fd = request.takeDescriptor();
  return new Promise((resolve) => {
    const vetting = client.vetting().hashDescriptor([], fd, {
      onOffer(offer) {
        const channel = client.engines(priority);
        request.track(channel.hashFiles(methods, [fd], (_, outcome) => offer.finish(outcome)));
      },
      onFile: (_, outcome) => resolve(outcome),
    });
    request.track(vetting);
  });
}

/** Hashes the file behind a descriptor, from its start, with one read for all the methods. */
export async function hashFile(request: Request): Promise<Reply> {
  const methods = readFileRequest(request.fields).methods.map((it) => request.client.resolve(it));
  const fitsLanes = methods.length <= MAX_LANE_ALGORITHMS && methods.every((it) => it.fitsLanes);
  const outcome = await (fitsLanes ? onLanes : onEngines)(request, methods);
  if (outcome.failure !== undefined) throw errorFor(outcome.failure, 'the descriptor');
  return { fields: { size: outcome.size }, body: outcome.digests, bytesHashed: outcome.size };
}
