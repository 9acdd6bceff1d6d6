import type { AlgorithmSpec } from './algorithm-table.js';
import type { DigestParams, Engine, EngineDigest } from './engine.js';
import type { EngineHandle } from './engine-handle.js';
import { type DigestAbility, testKnownAnswer } from './known-answer.js';
import { type DeviceRequest, type DigestMethod, digestWhole, type MethodRecipe } from './method.js';
import { acceptsParams, isPortable } from './params.js';
import type { Selected } from './selection.js';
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
  /** The caller's own property query. */
  readonly query: string | undefined;
  /** The engines that may do the work, the chosen one among them, in the order of preference. */
  readonly peers: readonly EngineHandle[];
}

export class BoundMethod implements DigestMethod {
  readonly spec: AlgorithmSpec;
  readonly engine: Engine;
  readonly provider: string | undefined;
  readonly params: DigestParams | undefined;
  readonly pinned: boolean;
  readonly device: DeviceRequest | undefined;
  readonly recipe: MethodRecipe | undefined;
  readonly #base: AlgorithmSpec;
  readonly #peers: readonly EngineHandle[];
  readonly #able: { [Ability in DigestAbility]?: Engine | null } = {};
  #fitsLanes: boolean | undefined;

  constructor({ spec, params, handle, properties, pinned, query, peers }: Binding) {
    this.spec = spec;
    this.engine = handle.engine;
    this.provider = properties.provider;
    this.params = params;
    this.pinned = pinned;
    this.#base = spec.base ?? spec;
    this.#peers = peers;
    if (isPortable(params) && handle.origin === 'device') {
      this.device = { engine: handle.id, engines: [handle.engine] };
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

  create(): EngineDigest {
    const params = this.#isPlain ? undefined : this.params;
    return this.#sized(this.engine.createDigest!(this.#base.name, params));
  }

  once(data: Uint8Array): Uint8Array {
    if (this.params || !this.engine.digestOnce) return digestWhole(this.create(), data);
    return this.engine.digestOnce(this.spec.name, data);
  }

  many(messages: readonly Uint8Array[]): Uint8Array {
    const engine = this.params ? null : this.#engineFor('many');
    if (engine) return engine.digestMany!(this.spec.name, messages);
    const { digestBytes } = this.spec;
    const digests = Buffer.allocUnsafeSlow(messages.length * digestBytes);
    for (let i = 0; i < messages.length; i++) digests.set(this.once(messages[i]!), i * digestBytes);
    return digests;
  }

  get resume(): DigestMethod['resume'] {
    const engine = this.#resumer;
    if (!engine) return undefined;
    const { name } = this.#base;
    return (state?: DigestState) =>
      this.#sized(state ? engine.importDigest!(name, state) : engine.createDigest!(name));
  }

  get resumesSlowly(): boolean {
    const engine = this.#resumer;
    return engine !== null && engine !== this.engine && engine.id !== 'simd';
  }

  get fitsLanes(): boolean {
    if (this.#fitsLanes === undefined) {
      const simd = this.#peers.find((handle) => handle.id === 'simd');
      this.#fitsLanes = !this.params && simd !== undefined && this.#can(simd, 'many');
    }
    return this.#fitsLanes;
  }

  /** No parameter matters before `final`. */
  get #isPlain(): boolean {
    return !this.params || (this.spec.xof === true && isPortable(this.params));
  }

  /** A state holds no parameter. */
  get #resumer(): Engine | null {
    return this.#isPlain ? this.#engineFor('resume') : null;
  }

  #sized(digest: EngineDigest): EngineDigest {
    const { xof, base, digestBytes } = this.spec;
    return xof && base ? withDefaultLength(digest, digestBytes) : digest;
  }

  #engineFor(ability: DigestAbility): Engine | null {
    if (this.#able[ability] === undefined) {
      this.#able[ability] = this.#peers.find((peer) => this.#can(peer, ability))?.engine ?? null;
    }
    return this.#able[ability];
  }

  #can(handle: EngineHandle, ability: DigestAbility): boolean {
    const { engine } = handle;
    const spec = this.#base;
    const listed = ability === 'resume' ? engine.resumableDigests : engine.digests;
    return (
      (ability === 'resume' ? engine.importDigest : engine.digestMany) !== undefined &&
      handle.start() &&
      listed?.includes(spec.name) === true &&
      acceptsParams(engine, spec, this.params) &&
      handle.passes(`${spec.name} (${ability})`, () => testKnownAnswer(engine, spec, ability))
    );
  }
}
