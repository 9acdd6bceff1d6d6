import type { DigestMethod } from '#engines';
import { fitLanes } from '#engines/pool';
import { ProtocolError, readFileRequest } from '#protocol';
import { DigestdError } from '#system';
import { errorFor, type FileOutcome, FileTable, totalOf } from '#system/files';
import type { FileDevice, Hardware } from '../hardware.js';
import type { Reply, Request } from '../requests.js';

function onLanes(request: Request, methods: DigestMethod[]): Promise<FileOutcome> {
  const specs = methods.map((method) => method.spec);
  const channel = request.client.lanes(request.priority);
  const fd = request.takeDescriptor();
  return new Promise((resolve) => {
    request.track(channel.hashDescriptor(specs, fd, { onFile: (_, outcome) => resolve(outcome) }));
  });
}

/** On the device if there is one and it can, else on the lanes if they fit, else on the engines. */
function afterInspection(
  request: Request,
  methods: DigestMethod[],
  fitsLanes: boolean,
  device: FileDevice | undefined,
): Promise<FileOutcome> {
  const { client, priority } = request;
  const specs = fitsLanes ? methods.map((method) => method.spec) : [];
  const fd = request.takeDescriptor();
  return new Promise((resolve) => {
    const inspection = client.inspection().hashDescriptor(specs, fd, {
      async onOffer(offer) {
        const hashed = device && (await device.hash(fd));
        if (hashed) return offer.finish(hashed);
        if (fitsLanes) {
          request.track(inspection);
          return offer.hashHere();
        }
        const channel = client.engines(priority);
        request.track(channel.hashFiles(methods, [fd], (_, outcome) => offer.finish(outcome)));
      },
      onFile: (_, outcome) => resolve(outcome),
    });
    request.track(inspection);
  });
}

/** Hashes the file behind a descriptor, from its start, with one read for all the methods. */
export async function hashFile(request: Request, hardware: Hardware | undefined): Promise<Reply> {
  const asked = readFileRequest(request.fields).methods;
  const methods = asked.map((it) => request.client.resolve(it));
  const fitsLanes = fitLanes(methods);
  const device = asked.length === 1 ? hardware?.claimForFile(asked[0]!, request) : undefined;
  let outcome: FileOutcome;
  try {
    outcome = await (fitsLanes && !device
      ? onLanes(request, methods)
      : afterInspection(request, methods, fitsLanes, device));
  } finally {
    device?.release();
  }
  if (outcome.failure !== undefined) throw errorFor(outcome.failure, 'the descriptor');
  const fields = { size: outcome.size, ...request.client.company };
  return {
    fields,
    body: outcome.digests,
    bytesHashed: outcome.size,
    algorithmBytes: outcome.size * methods.length,
  };
}

/** `file` for many small files on the lanes. One that fails has no size, and zeros for digests. */
export async function hashFiles(request: Request): Promise<Reply> {
  const { client } = request;
  const methods = readFileRequest(request.fields).methods.map((it) => client.resolve(it));
  const count = request.descriptors.length;
  if (count === 0) throw new ProtocolError('This request takes descriptors');
  if (!fitLanes(methods))
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'A batch must fit the lanes');
  request.countAs(count);
  const specs = methods.map(({ spec }) => spec);
  const table = new FileTable(count, totalOf(specs.map(({ digestBytes }) => digestBytes)));
  const channel = client.lanes(request.priority);
  const fds = request.takeDescriptors();
  await new Promise<void>((resolve) => {
    let left = count;
    const onRows = (rows: number) => {
      left -= rows;
      if (left === 0) resolve();
    };
    request.track(channel.hashDescriptors(specs, fds, table, onRows));
  });
  if (request.isCancelled) throw errorFor('cancelled', 'the descriptors');

  const sizes: (number | null)[] = [];
  let [jobs, bytesHashed] = [0, 0];
  for (let row = 0; row < count; row++) {
    const size = table.failure(row) === undefined ? table.bytesRead(row) : null;
    sizes.push(size);
    if (size !== null) jobs++;
    bytesHashed += size ?? 0;
  }
  const algorithmBytes = bytesHashed * methods.length;
  return {
    fields: { sizes, ...client.company },
    body: [table.allDigests],
    jobs,
    bytesHashed,
    algorithmBytes,
  };
}
