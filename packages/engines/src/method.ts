import { type AlgorithmSpec, getAlgorithm } from './algorithms.js';
import type { DigestParams, Engine, EngineDigest } from './engine.js';
import { DigestdError } from './errors.js';
import { opensslEngine } from './openssl.js';
import type { DigestState } from './state.js';

/** All that another thread needs to make the same method. It survives `structuredClone`. */
export interface MethodRecipe {
  readonly algorithm: string;
  readonly engine?: string;
  readonly params?: DigestParams;
}

/** An algorithm with its parameters, bound to an engine that has passed its known-answer test. */
export interface DigestMethod {
  readonly spec: AlgorithmSpec;
  readonly engine: Engine;
  readonly params: DigestParams | undefined;
  /**
   * The caller or the configuration chose this engine, so no other may stand in for it. If not, any
   * built-in software engine may: the lanes, or the daemon's choice.
   */
  readonly pinned: boolean;
  /** Absent if the work must stay on this thread: it has a key, or its engine is a live object. */
  readonly recipe: MethodRecipe | undefined;
  create(): EngineDigest;
  /** Goes on from `state`, or starts anew, on an engine that can export. Absent if none can. */
  readonly resume: ((state?: DigestState) => EngineDigest) | undefined;
}

/** Makes a method again in a worker, or from what a client asked of the daemon. */
export async function methodFromRecipe(recipe: MethodRecipe): Promise<DigestMethod> {
  return builtInMethod(recipe);
}

export function builtInMethod({ algorithm, engine, params }: MethodRecipe): DigestMethod {
  const spec = getAlgorithm(algorithm);
  if (engine !== undefined && engine !== opensslEngine.id) {
    throw new DigestdError('ERR_DIGESTD_UNKNOWN_ENGINE', `Unknown engine "${engine}"`);
  }
  return {
    spec,
    engine: opensslEngine,
    params,
    pinned: engine !== undefined,
    recipe: { algorithm: spec.name, engine, params },
    create: () => opensslEngine.createDigest!(spec.name, params),
    resume: undefined,
  };
}
