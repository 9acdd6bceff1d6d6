import { DigestdError } from '#system';
import type { AlgorithmSpec } from './algorithm-table.js';
import type { DigestParams, Engine, EngineDigest } from './engine.js';
import type { SetupStep } from './engine-handle.js';
import { kernelAlgorithm } from './simd/engine.js';
import { stateAfter } from './simd/many.js';
import type { DigestState } from './state.js';

/** All that another thread needs to make the same method. It survives `structuredClone`. */
export interface MethodRecipe {
  /** It carries any seed, and any length but the usual one. */
  readonly algorithm: string;
  /** Only if the method is pinned. */
  readonly engine?: string;
  /** The query that chose a pinned engine, for a daemon to hold its own engine to. */
  readonly properties?: string;
  readonly params?: DigestParams;
  /** How a worker loads a dynamic engine. It never crosses the daemon's socket. */
  readonly module?: { readonly path: string; readonly steps: readonly SetupStep[] };
}

export interface DeviceRequest {
  readonly engine?: string;
  readonly properties?: string;
  /** The device is only a default or a preference, so software finishes what it cannot. */
  readonly mayUseSoftware?: boolean;
  /** The library's own device engines, for when no daemon answers. */
  readonly engines: readonly Engine[];
}

/** An algorithm with its parameters, bound to an engine that has passed its known-answer test. */
export interface DigestMethod {
  /** Its `digestBytes` is the length that this method gives. */
  readonly spec: AlgorithmSpec;
  readonly engine: Engine;
  readonly provider: string | undefined;
  readonly params: DigestParams | undefined;
  /**
   * The caller or the configuration chose this engine, so no other may stand in for it. If not, any
   * built-in software engine may: the lanes, or the daemon's choice.
   */
  readonly pinned: boolean;
  /**
   * Set, in place of `recipe`, if the engine is a device or is unknown in this process: the daemon
   * may have it. `create` uses the device from this thread, or throws why it cannot.
   */
  readonly device: DeviceRequest | undefined;
  /** The `simd` engine may do this work, and has passed its test. The first read loads the addon. */
  readonly fitsLanes: boolean;
  /** `node:crypto` may do this work under the same name, so a whole job may be left to it. */
  readonly fitsNode: boolean;
  /** Absent if the work must stay on this thread: it has a key, or its engine is a live object. */
  readonly recipe: MethodRecipe | undefined;
  create(): EngineDigest;
  /** The digest of one message, on this thread. It may be a part of Node's pool of Buffers. */
  once(data: Uint8Array): Uint8Array;
  /** The digests of independent messages, end to end, on this thread: on the lanes if they fit. */
  many(messages: readonly Uint8Array[], prefix?: Uint8Array): Uint8Array;
  /** Goes on from `state`, or starts anew, on an engine that can export. Absent if none can. */
  readonly resume: ((state?: DigestState) => EngineDigest) | undefined;
  /** The engine of `resume`, if that is JavaScript where `create` is native: use it only for a state. */
  readonly slowResumer: Engine | undefined;
}

export function lacks({ spec, engine }: DigestMethod, ability: string): DigestdError {
  const message = `${spec.name} on the ${engine.id} engine cannot ${ability}`;
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
}

/** On an engine that can export its state, if that is free or `wantsExport` makes it worth the cost. */
export function createOrResume(
  method: DigestMethod,
  state: DigestState | undefined,
  wantsExport = false,
): EngineDigest {
  const { resume } = method;
  if (state && !resume) throw lacks(method, 'go on from a state');
  return resume && (state || wantsExport || !method.slowResumer) ? resume(state) : method.create();
}

export function digestWhole(
  digest: EngineDigest,
  data: Uint8Array,
  prefix?: Uint8Array,
): Uint8Array {
  try {
    if (prefix) digest.update(prefix);
    digest.update(data);
    return digest.final();
  } catch (error) {
    digest.dispose?.();
    throw error;
  }
}

/**
 * `method.many`, off this thread, for a method that fits the lanes. `digests` is filled once `done`
 * has settled. Until then the messages and their array are borrowed.
 */
export function manyInBackground(
  method: DigestMethod,
  messages: readonly Uint8Array[],
  prefix?: Uint8Array,
) {
  const { name, digestBytes } = method.spec;
  const digests = Buffer.allocUnsafeSlow(messages.length * digestBytes);
  const algorithm = kernelAlgorithm(name);
  const state = stateAfter(algorithm, prefix);
  const hashing = algorithm.native.hashMessagesInBackground(name, messages, digests, state);
  const done = hashing.then((isHashed) => {
    if (!isHashed) digests.set(method.many(messages, prefix));
  });
  return { digests, done };
}
