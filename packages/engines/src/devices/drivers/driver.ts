import type { Engine, EngineKey } from '#engines';
import { type Addon, loadAddon, optional, whyNoAddon, whyNotLoaded } from '#system';
import { unavailable } from '../errors.js';
import type { DeviceSettings } from '../settings.js';

export interface FoundDevice {
  /** Tells it from the engine's other devices for as long as it stays plugged in. */
  readonly address: string;
  readonly name: string;
  readonly bus: string;
  /** What a key's name can ask of its device. */
  readonly attributes: Readonly<Record<string, string>>;
}

export interface DeviceTraits {
  /** How many digests can be open at once. `digestOnce` needs no slot. */
  readonly slots: number;
  /** The most input for one call, so that callers take turns. */
  readonly sliceBytes: number;
  readonly canCopy: boolean;
  /** What the user should know of a device that is in use. */
  readonly note?: string;
}

/** One open device. It lives in a child process, so it may block, hang or crash. */
export interface DeviceEngine extends Engine {
  readonly traits: DeviceTraits;
  /** Throws if the device has gone. */
  ping?(): void;
  loadPrivateKey?(name: string): EngineKey;
  /** Follows `ERR_DIGESTD_PIN_REQUIRED`. A PIN that nobody typed never takes the last try. */
  logIn?(pin: string, isTyped: boolean): void;
}

export interface Driver {
  /** Lists at least one device, or throws the reason and the remedy. It disturbs no device. */
  find(settings: DeviceSettings): FoundDevice[];
  /** A call that takes long runs `showProgress` now and then, or it counts as hung. */
  open(settings: DeviceSettings, device: FoundDevice, showProgress: () => void): DeviceEngine;
}

/** For devices that are not much slower than the pipe to their process. */
export const FAST_SLICE_BYTES = 1 << 20;

export function requireOptional<Module>(name: string): Module {
  return optional(name, (_, cause) => unavailable(whyNotLoaded(name, cause)));
}

export function requireAddon(): Addon {
  const addon = loadAddon();
  if (addon) return addon;
  throw unavailable(`it needs the native addon, and ${whyNoAddon()}. See "digestd doctor"`);
}
