import { createOrResume, type DigestMethod, lacks, packState, unpackState } from '#engines';
import { errorFor, SlicedDigest } from '#engines/pool';
import type { HeldDigest, Request } from './operation.js';

export function advanceOnLanes(
  request: Request,
  { spec }: DigestMethod,
  state: Uint8Array | undefined,
  pieces: readonly Uint8Array[],
  isLast: boolean,
): Promise<Buffer> {
  const channel = request.client.lanes(request.priority);
  return new Promise((resolve, reject) => {
    const work = channel.hashBytes(spec, state, pieces, isLast, (result) => {
      if ('failure' in result) reject(errorFor(result.failure, 'the bytes'));
      else resolve(result);
    });
    request.track(work);
  });
}

function heldOnLanes(method: DigestMethod, first: Buffer): HeldDigest {
  let state = first;
  return {
    async update(data, request) {
      // A copy, because the result shares its memory with those of other clients.
      state = Buffer.from(await advanceOnLanes(request, method, state, [data], false));
    },
    final: async (outputBytes) =>
      method.resume!(unpackState(method.spec, state)).final(outputBytes),
    copy: async () => heldOnLanes(method, state),
    exportState: async () => state,
    dispose() {},
  };
}

function heldOnEngine(digest: SlicedDigest): HeldDigest {
  return {
    update: (data, request) =>
      digest.update(data, () => {
        if (request.isCancelled) throw errorFor('cancelled', 'the bytes');
      }),
    final: (outputBytes) => digest.final(outputBytes),
    copy: async () => heldOnEngine(await digest.copy()),
    exportState: async () => packState(await digest.exportState()),
    dispose: () => digest.dispose(),
  };
}

/** A digest that never holds up the event loop: on the lanes, or else in short slices. */
export function holdInSoftware(
  method: DigestMethod,
  state?: Buffer,
  mustExport = false,
): HeldDigest {
  if (mustExport && !method.resume) throw lacks(method, 'export its state');
  const digest = createOrResume(method, state && unpackState(method.spec, state), mustExport);
  if (!method.fitsLanes || !digest.exportState)
    return heldOnEngine(new SlicedDigest(method, digest));
  const first = packState(digest.exportState());
  digest.dispose?.();
  return heldOnLanes(method, first);
}
