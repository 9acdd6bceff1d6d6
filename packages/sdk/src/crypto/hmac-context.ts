// RFC 2104

import type { DigestMethod, EngineDigest } from '#engines';
import {
  type Algorithm,
  asBuffer,
  type BytesLike,
  checkEncoding,
  type DigestEncoding,
  decodeInput,
  encodeDigest,
  toBytes,
} from '#sdk/core';
import { DigestdError, invalidArgument, type ResultBuffer } from '#system';
import { constantTimeEqual } from './bytes.js';
import { allowOptions, type EngineOptions, resolveCryptographicDigest } from './engine-choice.js';

const INNER_PAD = 0x36;
const OUTER_PAD = 0x5c;

/** SP 800-131A, section 10 */
const MIN_FIPS_KEY_BYTES = 14;

function checkedMacKey(method: DigestMethod, key: BytesLike): Uint8Array {
  const bytes = toBytes(key);
  if (method.provider !== 'fips' || bytes.length >= MIN_FIPS_KEY_BYTES) return bytes;
  throw invalidArgument(
    `In the fips provider, an HMAC key has ${MIN_FIPS_KEY_BYTES} bytes or more`,
  );
}

export function digestParts(method: DigestMethod, ...parts: Uint8Array[]): ResultBuffer {
  return asBuffer(started(method, parts).final());
}

function started(method: DigestMethod, parts: readonly Uint8Array[]): EngineDigest {
  const digest = method.create();
  try {
    for (const part of parts) digest.update(part);
    return digest;
  } catch (error) {
    digest.dispose?.();
    throw error;
  }
}

/** A key made ready for any number of messages. */
export class HmacKey {
  readonly method: DigestMethod;
  readonly #inner: Uint8Array;
  readonly #outer: Uint8Array;

  constructor(method: DigestMethod, key: Uint8Array) {
    const { blockBytes } = method.spec;
    const short = key.length > blockBytes ? digestParts(method, key) : key;
    this.method = method;
    this.#inner = new Uint8Array(blockBytes).fill(INNER_PAD);
    this.#outer = new Uint8Array(blockBytes).fill(OUTER_PAD);
    // MDC-2's digest is longer than its block. OpenSSL then takes the start of a hashed key.
    for (let i = 0; i < Math.min(short.length, blockBytes); i++) {
      this.#inner[i]! ^= short[i]!;
      this.#outer[i]! ^= short[i]!;
    }
    if (short !== key) short.fill(0);
  }

  start(...parts: Uint8Array[]): EngineDigest {
    return started(this.method, [this.#inner, ...parts]);
  }

  finish(inner: EngineDigest): ResultBuffer {
    return digestParts(this.method, this.#outer, inner.final());
  }

  mac(...parts: Uint8Array[]): ResultBuffer {
    return this.finish(this.start(...parts));
  }

  copy(): HmacKey {
    const twin = new HmacKey(this.method, new Uint8Array(0));
    twin.#inner.set(this.#inner);
    twin.#outer.set(this.#outer);
    return twin;
  }

  wipe(): void {
    this.#inner.fill(0);
    this.#outer.fill(0);
  }
}

/** HMAC over any digest and engine, always on the caller's thread. */
export class HmacContext {
  #key: HmacKey | undefined;
  #inner: EngineDigest | undefined;

  /** `key` is copied, so the caller may wipe it at once. */
  constructor(algorithm: Algorithm, key: BytesLike, options?: EngineOptions);
  /** @internal */
  constructor(original: HmacContext);
  constructor(algorithm: Algorithm | HmacContext, key?: BytesLike, options?: EngineOptions) {
    if (algorithm instanceof HmacContext) {
      const inner = algorithm.#running();
      if (!inner.copy) {
        const { id } = algorithm.#key!.method.engine;
        throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', `The ${id} engine cannot copy a digest`);
      }
      this.#inner = inner.copy();
      this.#key = algorithm.#key!.copy();
    } else {
      allowOptions(options);
      const method = resolveCryptographicDigest(algorithm, options);
      this.#key = new HmacKey(method, checkedMacKey(method, key!));
      this.#inner = this.#key.start();
    }
  }

  /** A failure ends the context, so a MAC never covers only part of the input. */
  update(data: BytesLike, encoding?: BufferEncoding): this {
    const inner = this.#running();
    try {
      inner.update(decodeInput(data, encoding));
    } catch (error) {
      this.#stop();
      throw error;
    }
    return this;
  }

  final(encoding: Exclude<DigestEncoding, 'sri'>): string;
  /** Ends the message. The key stays, for `reset`, until `dispose`. */
  final(): ResultBuffer;
  final(encoding?: DigestEncoding): ResultBuffer | string {
    const inner = this.#running();
    const key = this.#key!;
    checkEncoding(encoding, key.method);
    this.#inner = undefined;
    return encodeDigest(key.finish(inner), encoding, key.method);
  }

  /** As `final`, then compares in constant time. A shortened MAC does not match. */
  verify(mac: Uint8Array): boolean {
    return constantTimeEqual(this.final(), mac);
  }

  copy(): HmacContext {
    return new HmacContext(this);
  }

  /** Starts another message, with the same key unless given a new one. */
  reset(key?: BytesLike): this {
    const old = this.#key;
    if (!old) throw new DigestdError('ERR_DIGESTD_INVALID_STATE', 'This HMAC was disposed of');
    this.#stop();
    if (key !== undefined) {
      this.#key = new HmacKey(old.method, checkedMacKey(old.method, key));
      old.wipe();
    }
    this.#inner = this.#key!.start();
    return this;
  }

  /** Wipes the context's copy of the key. */
  dispose(): void {
    this.#stop();
    this.#key?.wipe();
    this.#key = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  #stop(): void {
    this.#inner?.dispose?.();
    this.#inner = undefined;
  }

  #running(): EngineDigest {
    if (this.#inner) return this.#inner;
    throw new DigestdError('ERR_DIGESTD_FINALIZED', 'This HMAC has ended');
  }
}
