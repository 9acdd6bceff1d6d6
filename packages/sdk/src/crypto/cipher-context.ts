import type { EngineCipher } from '#engines';
import type { ByteRange } from '#engines/ciphers';
import { asBuffer, type BytesLike, checkOptions, decodeInput } from '#sdk/core';
import { DigestdError, invalidArgument, type ResultBuffer } from '#system';
import { inPieces, requireBytes } from './bytes.js';
import { type CipherDescriptor, type CipherMethod, resolveCipher } from './cipher-method.js';
import { allowOptions, type EngineOptions } from './engine-choice.js';

export interface CipherKeying {
  readonly direction: 'encrypt' | 'decrypt';
  /** Copied, so the caller may wipe it at once. */
  readonly key: Uint8Array;
  readonly iv?: Uint8Array;
}

export interface CipherOptions extends CipherKeying, EngineOptions {
  /** PKCS#7 padding in ECB and CBC. On by default. */
  readonly padding?: boolean;
  /** The length of an AEAD cipher's tag, 16 by default. A tag of another length is refused. */
  readonly tagBytes?: number;
}

const EMPTY = Buffer.alloc(0);

function checkLength(what: string, bytes: Uint8Array, [least, most]: ByteRange): void {
  if (bytes.length >= least && bytes.length <= most) return;
  const wanted = least === most ? least : `${least} to ${most}`;
  throw invalidArgument(`The ${what} must have ${wanted} bytes, not ${bytes.length}`);
}

function badState(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_INVALID_STATE', message);
}

/**
 * One encryption or decryption, on the caller's thread. Plain text from `update` is not to be
 * trusted until `final` has returned. A failure ends the context, as `final` does.
 */
export class CipherContext {
  readonly #method: CipherMethod;
  readonly #tagBytes: number | undefined;
  #keying: Required<CipherKeying> | undefined;
  #direction: CipherKeying['direction'];
  #running: EngineCipher | undefined;
  #padding: boolean;
  /** Input short of a block. In a decryption, also the block that may turn out to be the last. */
  #held: Uint8Array = EMPTY;
  #hasInput = false;
  /** Whether this key and IV served a message before the last `reset`. */
  #wasSpent = false;
  #tag: Uint8Array | undefined;

  constructor(cipher: string, options: CipherOptions) {
    allowOptions(options, 'direction', 'key', 'iv', 'padding', 'tagBytes');
    this.#method = resolveCipher(cipher, options);
    const { name, tagLengths } = this.#method.spec;
    this.#tagBytes = options?.tagBytes ?? tagLengths?.[0];
    if (this.#tagBytes !== undefined && !tagLengths?.includes(this.#tagBytes)) {
      const lengths = tagLengths ? `tags of ${tagLengths.join(', ')} bytes` : 'no tag';
      throw invalidArgument(`${name} has ${lengths}, so tagBytes cannot be ${this.#tagBytes}`);
    }
    this.#padding = options?.padding ?? true;
    this.#direction = options?.direction;
    this.#start({ direction: this.#direction, key: options?.key, iv: options?.iv ?? EMPTY });
  }

  get cipher(): CipherDescriptor {
    return this.#method.descriptor;
  }

  get direction(): 'encrypt' | 'decrypt' {
    return this.#direction;
  }

  /** Data that the tag covers but that is not encrypted. All of it comes before any `update`. */
  addAad(data: BytesLike, encoding?: BufferEncoding): this {
    this.#requireAead();
    if (this.#running && this.#hasInput) throw badState('addAad must come before update');
    this.#use((running) =>
      inPieces(decodeInput(data, encoding), (piece) => running.addAad!(piece)),
    );
    return this;
  }

  setPadding(padding: boolean): this {
    this.#padding = padding;
    return this;
  }

  /** Gives the output so far, which may be less than the input. Keeps no reference to `data`. */
  update(data: BytesLike, encoding?: BufferEncoding): ResultBuffer {
    return this.#use((running) => {
      const bytes = decodeInput(data, encoding);
      this.#hasInput = true;
      const { blockBytes } = this.#method.spec;
      const input = this.#held.length > 0 ? Buffer.concat([this.#held, bytes]) : bytes;
      const mayBePadded = this.#padding && blockBytes > 1 && this.#direction === 'decrypt';
      const heldBytes = input.length % blockBytes || (mayBePadded ? blockBytes : 0);
      const readyBytes = Math.max(0, input.length - heldBytes);
      this.#hold(input.subarray(readyBytes));
      const parts = inPieces(input.subarray(0, readyBytes), (piece) => running.update(piece));
      return parts.length === 1 ? asBuffer(parts[0]!) : Buffer.concat(parts);
    });
  }

  /** Gives the rest of the output, after checking a decryption's padding or tag. */
  final(): ResultBuffer {
    const { aead } = this.cipher;
    if (this.#running && aead && this.#direction === 'decrypt' && !this.#tag) {
      throw badState('Call setTag before final, so that the data can be authenticated');
    }
    const output = this.#use((running) => {
      const last = this.#lastBlock(running);
      const end = running.final(this.#tag);
      this.#tag = end.tag;
      return last.length > 0 ? last : asBuffer(end.output);
    });
    this.#stop();
    return output;
  }

  /** After the `final` of an AEAD encryption. */
  getTag(): ResultBuffer {
    this.#requireAead();
    if (this.#direction === 'encrypt' && this.#tag) return Buffer.from(this.#tag);
    throw badState('There is a tag only after the final of an encryption');
  }

  /** Before the `final` of an AEAD decryption. */
  setTag(tag: Uint8Array): this {
    this.#requireAead();
    if (this.#direction === 'encrypt') throw badState('Only a decryption takes a tag');
    this.#use(() => {
      if (requireBytes(tag, 'tag').length === this.#tagBytes) return;
      const message = `The tag has ${tag.length} bytes, but tagBytes is ${this.#tagBytes}`;
      throw new DigestdError('ERR_DIGESTD_BAD_TAG', message);
    });
    this.#tag = new Uint8Array(tag);
    return this;
  }

  /** Starts again, with what `changes` leaves out as it was. */
  reset(changes: Partial<CipherKeying> = {}): this {
    checkOptions(changes, ['direction', 'key', 'iv']);
    const old = this.#keying;
    if (!old) throw badState('This cipher context was disposed of');
    const { direction = old.direction, key = old.key, iv = old.iv } = changes;
    const isSame = (now: Uint8Array, before: Uint8Array, what: string) =>
      Buffer.compare(requireBytes(now, what), before) === 0;
    const keepsNonce = isSame(iv, old.iv, 'iv') && isSame(key, old.key, 'key');
    const isSpent = keepsNonce && (this.#wasSpent || this.#hasInput || !this.#running);
    if (isSpent && this.cipher.aead && direction === 'encrypt') {
      throw invalidArgument(`A second ${this.cipher.name} encryption needs a new iv or key`);
    }
    this.#start({ direction, key, iv });
    this.#wasSpent = isSpent;
    return this;
  }

  /** Wipes the context's copy of the key. */
  dispose(): void {
    this.#stop();
    this.#keying?.key.fill(0);
    this.#keying = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  #start({ direction, key, iv }: Required<CipherKeying>): void {
    const { spec, engine } = this.#method;
    if (direction !== 'encrypt' && direction !== 'decrypt') {
      throw invalidArgument('direction must be "encrypt" or "decrypt"');
    }
    const { name, keyBytes, keyRange, ivBytes, ivRange } = spec;
    checkLength(`key of ${name}`, requireBytes(key, 'key'), keyRange ?? [keyBytes, keyBytes]);
    checkLength(`iv of ${name}`, requireBytes(iv, 'iv'), ivRange ?? [ivBytes, ivBytes]);
    const keying = { direction, key: new Uint8Array(key), iv: new Uint8Array(iv) };
    const running = engine.createCipher!(name, { ...keying, tagBytes: this.#tagBytes });
    this.dispose();
    this.#keying = keying;
    this.#direction = direction;
    this.#running = running;
    this.#hasInput = false;
    this.#tag = undefined;
  }

  #stop(): void {
    this.#running?.dispose?.();
    this.#running = undefined;
    this.#hold(EMPTY);
  }

  #hold(bytes: Uint8Array): void {
    const old = this.#held;
    this.#held = bytes.length > 0 ? new Uint8Array(bytes) : EMPTY;
    old.fill(0);
  }

  #use<Result>(step: (running: EngineCipher) => Result): Result {
    if (!this.#running) {
      throw new DigestdError('ERR_DIGESTD_FINALIZED', 'This cipher context has ended');
    }
    try {
      return step(this.#running);
    } catch (error) {
      this.#stop();
      throw error;
    }
  }

  #requireAead(): void {
    if (this.cipher.aead) return;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', `${this.cipher.name} does not authenticate`);
  }

  #lastBlock(running: EngineCipher): ResultBuffer {
    const { name, blockBytes } = this.#method.spec;
    const held = this.#held;
    if (blockBytes === 1 || (!this.#padding && held.length === 0)) return EMPTY;
    if (this.#padding && this.#direction === 'encrypt') {
      return asBuffer(running.update(pad(held, blockBytes)));
    }
    if (held.length !== blockBytes) {
      const cause = this.#direction === 'encrypt' ? 'padding is off' : 'the data is cut off';
      throw new DigestdError(
        'ERR_DIGESTD_PARTIAL_BLOCK',
        `${name} needs whole blocks of ${blockBytes} bytes, but ${cause}`,
      );
    }
    const block = asBuffer(running.update(held));
    return this.#padding ? unpad(block) : block;
  }
}

// PKCS#7: RFC 5652, section 6.3

/** The last block: `tail`, which is short of a block, and its padding. */
export function pad(tail: Uint8Array, blockBytes: number): Buffer {
  const block = Buffer.alloc(blockBytes, blockBytes - tail.length);
  block.set(tail);
  return block;
}

/** Looks at every byte whatever it finds, so that the time taken does not say which was wrong. */
export function unpad(block: ResultBuffer): ResultBuffer {
  const count = block[block.length - 1]!;
  let wrong = ((count - 1) | (block.length - count)) >>> 31;
  for (let fromEnd = 0; fromEnd < block.length; fromEnd++) {
    const isPadding = (fromEnd - count) >> 31;
    wrong |= isPadding & (block[block.length - 1 - fromEnd]! ^ count);
  }
  if (wrong === 0) return block.subarray(0, block.length - count);
  block.fill(0);
  throw new DigestdError(
    'ERR_DIGESTD_BAD_PADDING',
    'The padding is wrong: the key or password is not the right one, or the data is damaged',
  );
}
