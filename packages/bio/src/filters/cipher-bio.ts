import { checkOptions } from '#sdk';
import { CipherContext, type CipherOptions } from '#sdk/crypto';
import { type Awaitable, DigestdError, invalidArgument } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { checkWhole, closed, truncated } from '../core/errors.js';
import type { Direction } from '../core/types.js';
import { CodecBio, type Coder } from './codec-bio.js';

export interface TagOptions {
  /** For an AEAD cipher: the cipher text ends with a tag of this length. */
  readonly trailingTagBytes?: number;
}

const SLICE_BYTES = 4096;

/** One message through a context. */
class CipherCoder implements Coder {
  readonly #context: CipherContext;
  readonly #tagBytes: number;
  /** The last bytes so far, which are the tag if no more come. */
  #tail = NO_BYTES;
  hasFinished = false;

  constructor(context: CipherContext, tagBytes: number) {
    this.#context = context;
    this.#tagBytes = tagBytes;
  }

  update(data: Buffer): Buffer {
    const context = this.#context;
    if (this.#tagBytes === 0 || context.direction === 'encrypt') return context.update(data);
    const input = Buffer.concat([this.#tail, data]);
    const tailStart = Math.max(0, input.length - this.#tagBytes);
    this.#tail = input.subarray(tailStart);
    return context.update(input.subarray(0, tailStart));
  }

  final(): Buffer {
    const output = this.#tagBytes > 0 ? this.#finalWithTag() : this.#context.final();
    this.hasFinished = true;
    return output;
  }

  #finalWithTag(): Buffer {
    const context = this.#context;
    if (context.direction === 'encrypt') {
      const [output, tag] = [context.final(), context.getTag()];
      if (tag.length === this.#tagBytes) return Buffer.concat([output, tag]);
      throw invalidArgument(`trailingTagBytes is ${this.#tagBytes}, but tagBytes is ${tag.length}`);
    }
    if (this.#tail.length < this.#tagBytes) throw truncated('The input is shorter than its tag');
    return context.setTag(this.#tail).final();
  }
}

/**
 * Encrypts or decrypts one message, which is either read or written through it. The end of the
 * input, or `flush`, handles the last block and throws if the padding or the tag is wrong.
 */
export class CipherBio extends CodecBio {
  override readonly methodName: string = 'cipher';
  override readonly methodType: number = BIO_TYPE.CIPHER;
  readonly context: CipherContext;
  readonly #tagBytes: number;
  #coder: CipherCoder;
  #use: Direction | undefined;

  constructor(cipher: string, options: CipherOptions & TagOptions);
  /** The context outlives `free`, unless `closeOnFree` is set. */
  constructor(context: CipherContext, options?: TagOptions);
  constructor(source: string | CipherContext, options: TagOptions = {}) {
    super(SLICE_BYTES);
    if (source instanceof CipherContext) checkOptions(options, ['trailingTagBytes']);
    const { trailingTagBytes, ...cipherOptions } = options;
    this.#tagBytes = checkWhole('trailingTagBytes', trailingTagBytes ?? 0, 0);
    this.closeOnFree = !(source instanceof CipherContext);
    this.context =
      source instanceof CipherContext
        ? source
        : new CipherContext(source, {
            tagBytes: trailingTagBytes,
            ...(cipherOptions as CipherOptions),
          });
    const { aead, name } = this.context.cipher;
    if (this.#tagBytes > 0 && !aead) throw invalidArgument(`${name} has no tag`);
    this.#coder = new CipherCoder(this.context, this.#tagBytes);
  }

  /** `ok` only once the last block has been handled, and has passed its check. */
  get status(): 'running' | 'ok' | 'failed' {
    if (this.hasFailed) return 'failed';
    return this.#coder.hasFinished ? 'ok' : 'running';
  }

  /** @internal */
  protected override coder(direction: Direction): Coder {
    this.#use ??= direction;
    if (this.#use !== direction) {
      const message = `Cannot ${direction}: this CipherBio is in use to ${this.#use}. Reset it first.`;
      throw new DigestdError('ERR_DIGESTD_INVALID_STATE', message);
    }
    if (direction === 'write' && this.#coder.hasFinished) {
      throw closed('Cannot write: flush has ended the message. Reset the CipherBio first.');
    }
    return this.#coder;
  }

  /** @internal */
  protected override finishOutput(): Buffer {
    if (this.#use === 'read' || this.#coder.hasFinished) return NO_BYTES;
    return this.coder('write').final();
  }

  protected override onReset(): Awaitable<void> {
    this.context.reset();
    this.#coder = new CipherCoder(this.context, this.#tagBytes);
    this.#use = undefined;
    return super.onReset();
  }

  protected override onFree(): void {
    if (this.closeOnFree) this.context.dispose();
  }
}
