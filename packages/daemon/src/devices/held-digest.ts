import { type HeldDigest, holdInSoftware, type Request } from '#daemon';
import type { AsyncDigest } from '#engines/devices';
import { DigestdError } from '#system';

/** Software that stands beside a device, or in for it, on the client's share of the lanes. */
export function softwareFor(request: Request): (algorithm: string) => AsyncDigest {
  const adapt = (held: HeldDigest): AsyncDigest => ({
    update: (data) => held.update(data, request),
    final: () => held.final(undefined),
    copy: async () => adapt(await held.copy()),
    dispose: () => held.dispose(),
  });
  const { library } = request.client.commons;
  return (algorithm) => adapt(holdInSoftware(library.withoutDevices.resolve(algorithm)));
}

export function holdOnDevice(digest: AsyncDigest): HeldDigest {
  return {
    async update(data, request) {
      request.track({ cancel: () => digest.dispose() });
      await digest.update(data);
    },
    final: () => digest.final(),
    copy: async () => holdOnDevice(await digest.copy()),
    async exportState() {
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'A device cannot export its state');
    },
    dispose: () => digest.dispose(),
  };
}
