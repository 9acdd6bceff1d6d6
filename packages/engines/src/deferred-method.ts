import type { DeviceRequest, DigestMethod } from './method.js';

/** A method whose engine the daemon may have. `bind` looks for it here, if it comes to that. */
export function deferredMethod(
  { spec, params }: Pick<DigestMethod, 'spec' | 'params'>,
  device: DeviceRequest,
  bind: () => DigestMethod,
): DigestMethod {
  return {
    spec,
    params,
    device,
    recipe: undefined,
    engine: { id: device.engine ?? device.properties!, description: 'An engine of the daemon' },
    provider: undefined,
    pinned: true,
    fitsLanes: false,
    fitsNode: false,
    resume: undefined,
    resumesSlowly: false,
    create: () => bind().create(),
    once: (data) => bind().once(data),
    many: (messages) => bind().many(messages),
  };
}
