import type { CipherAbilities } from './cipher-engine.js';
import type { DigestState } from './state.js';

export interface DigestParams {
  /** For an XOF, and for BLAKE2, where the length is part of the algorithm. */
  readonly outputBytes?: number;
  /** For xxHash: 32 bits for XXH32, and 64 for the others. The default is 0. */
  readonly seed?: number | bigint;
  /** A keyed digest stays on the caller's thread, and never exports its state. */
  readonly key?: Uint8Array;
  /** BLAKE3 derives a key from its input, for the purpose that this text names. */
  readonly context?: string;
  /** For BLAKE2: 16 bytes for BLAKE2b, 8 for BLAKE2s. */
  readonly salt?: Uint8Array;
  /** For BLAKE2, of the same length as a salt. */
  readonly personalization?: Uint8Array;
  /** For MDC-2: 1 pads with zeros, and 2 with a one bit and zeros. */
  readonly padType?: 1 | 2;
}

/** Parameters of a running digest that only its own engine or provider understands. */
export type ContextParams = Readonly<Record<string, unknown>>;

/** The names that a digest's own `getParams` gives, and those that its `setParams` takes. */
export interface ParamLists {
  readonly gettableParams?: readonly string[];
  readonly settableParams?: readonly string[];
}

/** One running digest on one engine. After `final` or `dispose`, only `dispose` may follow. */
export interface EngineDigest {
  /** Takes any length, and keeps no reference to `data`. */
  update(data: Uint8Array): void;
  /** Frees what the digest holds. The caller owns the result. Only an XOF gets `outputBytes`. */
  final(outputBytes?: number): Uint8Array;
  copy?(): EngineDigest;
  /** The digest goes on afterwards. */
  exportState?(): DigestState;
  getParams?(): ContextParams;
  setParams?(params: ContextParams): void;
  /** Gives up a digest that will have no `final`. Never throws. */
  dispose?(): void;
}

export interface OwnAlgorithm {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly digestBytes: number;
  readonly blockBytes: number;
  readonly xof?: boolean;
  readonly oid?: string;
}

export interface DeviceSetup {
  readonly id: string;
  readonly driver: string;
  readonly commands: readonly (readonly [name: string, value: string])[];
}

/**
 * A way to compute. Every call is synchronous: waiting is the pool's job. An engine implements what
 * it can, and the rest falls to the next engine. It is asked only for the algorithms that it lists.
 */
export interface Engine extends CipherAbilities {
  readonly id: string;
  readonly description: string;
  /** For property queries, such as `{ hardware: 'yes' }`. `engine` is always the id. */
  readonly properties?: Readonly<Record<string, string>>;
  /** Names from the algorithm table. */
  readonly digests?: readonly string[];
  /** @internal By algorithm: properties that hold for that digest alone. */
  readonly digestProperties?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /** By algorithm. */
  readonly digestParams?: Readonly<Record<string, ParamLists>>;
  /** Digests that the table lacks. They are in `digests` too. */
  readonly algorithms?: readonly OwnAlgorithm[];
  /**
   * @internal
   * Marks the proxy of a pool of devices, which tests them and takes them out by itself. Asking it
   * what it can do starts them, so only a call that asks for it may.
   */
  readonly device?: DeviceSetup;
  /** @internal With `device`: a digest that software finishes if the devices cannot. */
  createDigestOrFallBack?(algorithm: string): EngineDigest;
  /** Why this machine cannot use the engine, and the remedy. */
  whyUnavailable?(): string | undefined;
  /** The control commands, each with a line of help. Without it, `control` gets any name. */
  readonly commands?: Readonly<Record<string, string>>;
  /** May come before `init`, and after. */
  control?(command: string, value?: string): unknown;
  /** Comes before the first use. What it throws takes the engine out. */
  init?(): void;
  /** Frees what `init` took. Another `init` may follow. */
  finish?(): void;
  /** Without it, the engine is given no parameter but the length of an XOF. */
  acceptsParams?(algorithm: string, params: DigestParams): boolean;
  createDigest?(algorithm: string, params?: DigestParams): EngineDigest;
  /** A short cut for `createDigest`, `update` and `final`. */
  digestOnce?(algorithm: string, data: Uint8Array): Uint8Array;
  /** Hashes independent messages, and gives their digests end to end. */
  digestMany?(algorithm: string, messages: readonly Uint8Array[]): Uint8Array;
  /** The algorithms whose digests have `exportState`, and that `importDigest` takes. */
  readonly resumableDigests?: readonly string[];
  importDigest?(algorithm: string, state: DigestState): EngineDigest;
}

/**
 * One digest of a user's provider, after OpenSSL's provider-digest(7). It has all of `newContext`,
 * `init`, `update` and `final`, or `digest`, or both. A name from the table needs no sizes.
 */
export interface ProviderDigest<Context = unknown> extends Partial<OwnAlgorithm>, ParamLists {
  readonly name: string;
  /** Such as `vendor=acme,constant_time`. `provider` is always the provider's name. */
  readonly properties?: string;
  newContext?(): Context;
  dupContext?(context: Context): Context;
  freeContext?(context: Context): void;
  init?(context: Context): void;
  update?(context: Context, data: Uint8Array): void;
  final?(context: Context, outputBytes: number): Uint8Array;
  digest?(data: Uint8Array, outputBytes: number): Uint8Array;
  getParams?(context: Context): ContextParams;
  setParams?(context: Context, params: ContextParams): void;
}

export interface Provider<Context = unknown> {
  readonly name: string;
  readonly description?: string;
  readonly digests: readonly ProviderDigest<Context>[];
  /** Gets the other settings of the provider's section in the configuration. */
  init?(params: Readonly<Record<string, string>>): void;
  teardown?(): void;
}
