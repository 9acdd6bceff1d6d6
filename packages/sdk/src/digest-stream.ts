import type { BinaryToTextEncoding, Hash, HashOptions } from 'node:crypto';
import type { TransformCallback } from 'node:stream';
import { DigestdError, type EngineDigest } from '#engines';
import { asBuffer, type BytesLike, toBytes } from './bytes.js';

/** Checks an `outputLength`, and gives what `final` should get for it. */
type LengthFor = (outputLength: number | undefined) => number | undefined;

// Made at its first use, so that importing the SDK does not load `node:stream`.
function defineClass() {
  const { Transform } = process.getBuiltinModule('node:stream');

  return class DigestStream extends Transform {
    readonly #digest: EngineDigest;
    readonly #lengthFor: LengthFor;
    readonly #outputBytes: number | undefined;
    #result: Buffer | undefined;
    #isFinalized = false;

    constructor(digest: EngineDigest, options: HashOptions | undefined, lengthFor: LengthFor) {
      super(options);
      this.#digest = digest;
      this.#lengthFor = lengthFor;
      this.#outputBytes = lengthFor(options?.outputLength);
    }

    update(data: BytesLike, encoding?: BufferEncoding): this {
      this.#assertOpen();
      const isEncoded = typeof data === 'string' && encoding && Buffer.isEncoding(encoding);
      this.#digest.update(isEncoded ? Buffer.from(data, encoding) : toBytes(data));
      return this;
    }

    /** As in Node, it also works once after the stream has ended. */
    digest(encoding?: BinaryToTextEncoding): Buffer | string {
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

    #finish(): Buffer {
      if (!this.#result) this.#assertOpen();
      this.#result ??= asBuffer(this.#digest.final(this.#outputBytes));
      return this.#result;
    }

    #assertOpen(): void {
      if (!this.#result && !this.destroyed) return;
      throw new DigestdError('ERR_DIGESTD_FINALIZED', 'Digest already called');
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
