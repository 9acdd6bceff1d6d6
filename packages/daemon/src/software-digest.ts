import {
  DigestdError,
  type DigestMethod,
  type EngineDigest,
  packState,
  unpackState,
} from '#engines';
import { errorFor, SlicedFeeder } from '#engines/pool';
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

function cannot(what: string, { spec, engine }: DigestMethod): DigestdError {
  const message = `${spec.name} on the daemon's ${engine.id} engine cannot ${what}`;
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
}

function resume(method: DigestMethod, state: Buffer | undefined): EngineDigest {
  if (!method.resume) throw cannot('export or import a state', method);
  return method.resume(state && unpackState(method.spec, state));
}

function heldOnLanes(method: DigestMethod, first: Buffer): HeldDigest {
  let state = first;
  return {
    async update(data, request) {
      // A copy, because the result shares its memory with those of other clients.
      state = Buffer.from(await advanceOnLanes(request, method, state, [data], false));
    },
    final: async (outputBytes) => resume(method, state).final(outputBytes),
    copy: async () => heldOnLanes(method, state),
    exportState: async () => state,
    dispose() {},
  };
}

function heldOnEngine(method: DigestMethod, digest: EngineDigest): HeldDigest {
  const feeder = new SlicedFeeder(digest);
  return {
    update: (data, request) =>
      feeder.update(data, () => {
        if (request.isCancelled) throw errorFor('cancelled', 'the bytes');
      }),
    final: async (outputBytes) => digest.final(outputBytes),
    async copy() {
      if (!digest.copy) throw cannot('be copied', method);
      return heldOnEngine(method, digest.copy());
    },
    async exportState() {
      if (!digest.exportState) throw cannot('export its state', method);
      return packState(digest.exportState());
    },
    dispose: () => digest.dispose?.(),
  };
}

/** A digest that never holds up the event loop: on the lanes, or else in short slices. */
export function holdInSoftware(
  method: DigestMethod,
  state?: Buffer,
  mustExport = false,
): HeldDigest {
  const resumes = state !== undefined || mustExport || (method.resume && !method.resumesSlowly);
  const digest = resumes ? resume(method, state) : method.create();
  if (!resumes || !method.fitsLanes) return heldOnEngine(method, digest);
  const first = packState(digest.exportState!());
  digest.dispose?.();
  return heldOnLanes(method, first);
}
