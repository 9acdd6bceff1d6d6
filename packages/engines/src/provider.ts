import type { ContextParams, OwnAlgorithm } from './engine.js';

/**
 * One digest of a user's provider, after OpenSSL's provider-digest(7). It has all of `newContext`,
 * `init`, `update` and `final`, or `digest`, or both. A name from the table needs no sizes.
 */
export interface ProviderDigest<Context = unknown> extends Partial<OwnAlgorithm> {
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

export interface Provider {
  readonly name: string;
  readonly description?: string;
  readonly digests: readonly ProviderDigest[];
  /** Gets the other settings of the provider's section in the configuration. */
  init?(params: Readonly<Record<string, string>>): void;
  teardown?(): void;
}
