import type { BinaryToTextEncoding, Hash, HashOptions } from 'node:crypto';
import type { TransformCallback } from 'node:stream';
import type { EngineDigest } from '#engines';
import { DigestdError, hasCode, messageOf, nodeStream, type ResultBuffer } from '#system';
import { asBuffer, type BytesLike, isBytesLike, toBytes } from './bytes.js';

/** Checks an `outputLength`, and gives what `final` should get for it. */
type LengthFor = (outputLength: number | undefined) => number | undefined;

function decode(data: BytesLike, encoding: BufferEncoding | undefined): Uint8Array {
  if (!isBytesLike(data)) throw wrongType('The data must be a string, a Buffer or a typed array');
  if (typeof data !== 'string' || !encoding || !Buffer.isEncoding(encoding)) return toBytes(data);
  if (data.length % 2 === 1 && encoding.toLowerCase() === 'hex') {
    throw nodeError(TypeError, 'ERR_INVALID_ARG_VALUE', 'Hex data has an even number of digits');
  }
  return Buffer.from(data, encoding);
}

// Made at its first use, so that importing the SDK does not load `node:stream`.
function defineClass() {
  const { Transform } = nodeStream();

  return class DigestStream extends Transform {
    readonly #digest: EngineDigest;
    readonly #lengthFor: LengthFor;
    readonly #outputBytes: number | undefined;
    #result: ResultBuffer | undefined;
    #isFinalized = false;

    constructor(digest: EngineDigest, options: HashOptions | undefined, lengthFor: LengthFor) {
      super(options);
      this.#digest = digest;
      this.#lengthFor = lengthFor;
      this.#outputBytes = lengthFor(options?.outputLength);
    }

    update(data: BytesLike, encoding?: BufferEncoding): this {
      this.#assertOpen();
      this.#digest.update(decode(data, encoding));
      return this;
    }

    /** As in Node, it also works once after the stream has ended. */
    digest(encoding?: BinaryToTextEncoding): ResultBuffer | string {
      if (this.#isFinalized) this.#assertOpen();
      const result = this.#finish();
      this.#isFinalized = true;
      return encoding && Buffer.isEncoding(encoding) ? result.toString(encoding) : result;
    }

    copy(options?: HashOptions): DigestStream {
      this.#assertOpen();
      if (!this.#digest.copy) {
        throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'This engine cannot copy a digest');
      }
      return new DigestStream(this.#digest.copy(), options, this.#lengthFor);
    }

    override _transform(chunk: BytesLike, encoding: BufferEncoding, done: TransformCallback): void {
      this.#reportTo(done, () => this.update(chunk, encoding));
    }

    override _flush(done: TransformCallback): void {
      this.#reportTo(done, () => this.push(this.#finish()));
    }

    override _destroy(error: Error | null, done: (error: Error | null) => void): void {
      this.#digest.dispose?.();
      done(error);
    }

    #finish(): ResultBuffer {
      if (!this.#result) this.#assertOpen();
      this.#result ??= asBuffer(this.#digest.final(this.#outputBytes));
      return this.#result;
    }

    #assertOpen(): void {
      if (!this.#result && !this.destroyed) return;
      throw nodeError(Error, 'ERR_CRYPTO_HASH_FINALIZED', 'Digest already called');
    }

    #reportTo(done: TransformCallback, action: () => void): void {
      let failure: Error | undefined;
      try {
        action();
      } catch (error) {
        failure = error as Error;
      }
      done(failure);
    }
  };
}

let DigestStream: ReturnType<typeof defineClass> | undefined;

/** An engine's digest in the shape of Node's `Hash`: `update`, `digest`, `copy`, and a stream. */
export function digestStream(
  digest: EngineDigest,
  options?: HashOptions,
  lengthFor: LengthFor = () => undefined,
): Hash {
  DigestStream ??= defineClass();
  return new DigestStream(digest, options, lengthFor) as Hash;
}

// Code written for `node:crypto` tests its classes and codes, so the drop-ins throw those.

export function nodeError(Class: ErrorConstructor, code: `ERR_${string}`, message: string): Error {
  return Object.assign(new Class(message), { code });
}

export function wrongType(message: string): Error {
  return nodeError(TypeError, 'ERR_INVALID_ARG_TYPE', message);
}

/** Runs a look-up of `algorithm`, and fails as Node's `createHash` or `createHmac` would. */
export function lookUpAsNode<Found>(
  call: 'createHash' | 'createHmac',
  algorithm: unknown,
  lookUp: () => Found,
): Found {
  try {
    return lookUp();
  } catch (error) {
    const isNamed = typeof algorithm === 'string' || typeof algorithm === 'number';
    if (!isNamed && !Object(algorithm).name) throw wrongType('The algorithm must be a string');
    if (!hasCode(error, 'ERR_DIGESTD_UNKNOWN_ALGORITHM')) throw error;
    if (call === 'createHmac') {
      const message = `Invalid digest: ${algorithm}. ${messageOf(error)}`;
      throw nodeError(TypeError, 'ERR_CRYPTO_INVALID_DIGEST', message);
    }
    // Node's has these words, and no code.
    const message = `Digest method not supported. ${messageOf(error)}`;
    throw new DigestdError('ERR_DIGESTD_UNKNOWN_ALGORITHM', message);
  }
}
