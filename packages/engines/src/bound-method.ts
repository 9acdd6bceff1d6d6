import type { AlgorithmSpec } from './algorithm-table.js';
import { findAlgorithm } from './algorithms.js';
import type { DigestParams, Engine, EngineDigest } from './engine.js';
import type { EngineHandle } from './engine-handle.js';
import { type DigestAbility, testKnownAnswer } from './known-answers.js';
import { type DeviceRequest, type DigestMethod, digestWhole, type MethodRecipe } from './method.js';
import { acceptsParams, isPortable } from './params.js';
import type { Selected } from './selection.js';
import { kernelAlgorithm } from './simd/engine.js';
import { digestMany } from './simd/many.js';
import type { DigestState } from './state.js';

/** An XOF whose `final` gives `outputBytes` unless asked for another length. */
function withDefaultLength(digest: EngineDigest, outputBytes: number): EngineDigest {
  return {
    update: (data) => digest.update(data),
    final: (asked = outputBytes) => digest.final(asked),
    copy: digest.copy && (() => withDefaultLength(digest.copy!(), outputBytes)),
    exportState: digest.exportState?.bind(digest),
    getParams: digest.getParams?.bind(digest),
    setParams: digest.setParams?.bind(digest),
    dispose: digest.dispose?.bind(digest),
  };
}

export interface Binding extends Selected {
  readonly spec: AlgorithmSpec;
  readonly params: DigestParams | undefined;
  readonly pinned: boolean;
  /** The caller asked for this engine, by its id or its properties. */
  readonly isDemanded: boolean;
  /** The caller's own property query. */
  readonly query: string | undefined;
  /** The engines that may do the work, the chosen one among them, in the order of preference. */
  readonly peers: readonly EngineHandle[];
}

/** What a method may want of an engine: an ability, on any engine or on one alone. */
interface Task {
  readonly ability: DigestAbility;
  readonly engineId?: string;
}

const DIGEST: Task = { ability: 'digest' };
const MANY: Task = { ability: 'many' };
const RESUME: Task = { ability: 'resume' };
const LANES: Task = { ability: 'many', engineId: 'simd' };
const NODE: Task = { ability: 'digest', engineId: 'openssl' };

const CALLS = { digest: 'createDigest', many: 'digestMany', resume: 'importDigest' } as const;

export class BoundMethod implements DigestMethod {
  readonly spec: AlgorithmSpec;
  readonly provider: string | undefined;
  readonly params: DigestParams | undefined;
  readonly pinned: boolean;
  readonly device: DeviceRequest | undefined;
  readonly recipe: MethodRecipe | undefined;
  readonly #base: AlgorithmSpec;
  /** No parameter matters before `final`. */
  readonly #isPlain: boolean;
  readonly #peers: readonly EngineHandle[];
  readonly #engineByTask = new Map<Task, EngineHandle | undefined>();
  #handle: EngineHandle;

  constructor({ spec, params, handle, properties, pinned, isDemanded, query, peers }: Binding) {
    this.spec = spec;
    this.provider = properties.provider;
    this.params = params;
    this.pinned = pinned;
    this.#base = spec.base ?? spec;
    this.#isPlain = !params || (spec.xof === true && isPortable(params));
    this.#peers = peers;
    this.#handle = handle;
    if (isPortable(params) && handle.origin === 'device') {
      const mayUseSoftware = !isDemanded && findAlgorithm(spec.name) !== undefined;
      this.device = { engine: handle.id, mayUseSoftware, engines: [handle.engine] };
    } else if (isPortable(params) && handle.origin !== 'object') {
      this.recipe = {
        algorithm: spec.name,
        ...(pinned && { engine: handle.id }),
        ...(pinned && query && { properties: query }),
        ...(params && { params }),
        ...(handle.origin === 'module' && { module: { path: handle.path!, steps: handle.steps } }),
      };
    }
  }

  /** A method can outlive its engine's health. The next engine then steps in, if it may. */
  get engine(): Engine {
    if (this.#handle.isOut) {
      this.#handle = this.#engineFor(DIGEST) ?? this.#handle;
      this.#handle.assertReady();
    }
    return this.#handle.engine;
  }

  create(): EngineDigest {
    if (this.device?.mayUseSoftware) return this.engine.createDigestOrFallBack!(this.spec.name);
    return this.#sized(this.#createOn(this.engine));
  }

  once(data: Uint8Array): Uint8Array {
    const { engine } = this;
    if (this.params || !engine.digestOnce) return digestWhole(this.create(), data);
    return engine.digestOnce(this.spec.name, data);
  }

  many(messages: readonly Uint8Array[], prefix?: Uint8Array): Uint8Array {
    if (prefix && this.fitsLanes)
      return digestMany(kernelAlgorithm(this.spec.name), messages, prefix);
    const handle = this.params || prefix ? undefined : this.#engineFor(MANY);
    if (handle) return handle.engine.digestMany!(this.spec.name, messages);
    const { digestBytes } = this.spec;
    const digests = Buffer.allocUnsafeSlow(messages.length * digestBytes);
    for (const [index, data] of messages.entries()) {
      const digest = prefix ? digestWhole(this.create(), data, prefix) : this.once(data);
      digests.set(digest, index * digestBytes);
    }
    return digests;
  }

  get resume(): DigestMethod['resume'] {
    const engine = this.#resumer?.engine;
    if (!engine) return undefined;
    const { name } = this.#base;
    return (state?: DigestState) =>
      this.#sized(state ? engine.importDigest!(name, state) : this.#createOn(engine));
  }

  get slowResumer(): Engine | undefined {
    const handle = this.#resumer;
    return handle === this.#handle || handle?.id === 'simd' ? undefined : handle?.engine;
  }

  get fitsLanes(): boolean {
    return !this.params && this.#engineFor(LANES) !== undefined;
  }

  get fitsNode(): boolean {
    return !this.params && this.#engineFor(NODE) !== undefined;
  }

  /** A state holds no parameter but a seed. */
  get #resumer(): EngineHandle | undefined {
    return this.#isPlain || this.spec.seed ? this.#engineFor(RESUME) : undefined;
  }

  #createOn(engine: Engine): EngineDigest {
    return engine.createDigest!(this.#base.name, this.#isPlain ? undefined : this.params);
  }

  #sized(digest: EngineDigest): EngineDigest {
    const { xof, base, digestBytes } = this.spec;
    return xof && base ? withDefaultLength(digest, digestBytes) : digest;
  }

  #engineFor(task: Task): EngineHandle | undefined {
    const known = this.#engineByTask.get(task);
    if (known ? !known.isOut : this.#engineByTask.has(task)) return known;
    const found = this.#peers.find((peer) => this.#canDo(peer, task));
    this.#engineByTask.set(task, found);
    return found;
  }

  #canDo(handle: EngineHandle, { ability, engineId = handle.id }: Task): boolean {
    if (handle.id !== engineId) return false;
    const { engine } = handle;
    const spec = this.#base;
    const subject = ability === 'digest' ? spec.name : `${spec.name} (${ability})`;
    return (
      engine[CALLS[ability]] !== undefined &&
      handle.start() &&
      (ability === 'resume' ? engine.resumableDigests : engine.digests)?.includes(spec.name) ===
        true &&
      acceptsParams(engine, spec, this.params) &&
      handle.passes(subject, () => testKnownAnswer(engine, spec, ability))
    );
  }
}
