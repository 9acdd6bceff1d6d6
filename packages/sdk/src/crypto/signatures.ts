import {
  type Algorithm,
  asBuffer,
  type BytesLike,
  type DigestInput,
  decodeInput,
  forEachChunk,
  isBytesLike,
} from '#sdk/core';
import { DigestdError, type ResultBuffer, throwIfAborted, untilAborted } from '#system';
import { requireBytes } from './bytes.js';
import { allowOptions, engineOptionsOf } from './engine-choice.js';
import {
  isEngineKey,
  isKeyName,
  type KeyOptions,
  type KeySource,
  loadPrivateKey,
  loadPublicKey,
  type PrivateKey,
} from './keys.js';
import { chooseScheme, type SignatureScheme, type SignOptions } from './signature-scheme.js';

/** Runs calls in the order made, once the key has loaded. After a failure, all of them fail. */
class Steps {
  readonly #signal: AbortSignal | undefined;
  #last: Promise<SignatureScheme>;
  #release: (() => void) | undefined;
  #hasEnded = false;

  constructor(
    load: (source: KeySource, options: KeyOptions) => Promise<PrivateKey>,
    algorithm: Algorithm | null,
    source: KeySource,
    options: SignOptions,
  ) {
    allowOptions(options, 'padding', 'saltBytes', 'dsaEncoding', 'passphrase', 'signal');
    this.#signal = options.signal;
    const keyOptions = { ...engineOptionsOf(options), passphrase: options.passphrase };
    this.#last = load(source, keyOptions).then((key) => {
      const releaseKey = () => key !== source && isEngineKey(key) && key.dispose?.();
      this.#release = releaseKey;
      // Beside a key's name, `engine` says where the key is, and not who hashes.
      const hashing = isKeyName(source, options) ? { ...options, engine: undefined } : options;
      const scheme = chooseScheme(algorithm, key, hashing);
      this.#release = () => {
        scheme.dispose?.();
        releaseKey();
      };
      return scheme;
    });
    this.#last.catch(() => this.#free());
  }

  run<Result>(step: (scheme: SignatureScheme) => Result | Promise<Result>): Promise<Result> {
    if (this.#hasEnded) {
      return Promise.reject(new DigestdError('ERR_DIGESTD_FINALIZED', 'This context has ended'));
    }
    const before = this.#last;
    const result = before.then((scheme) => {
      throwIfAborted(this.#signal);
      return step(scheme);
    });
    this.#last = result.then(() => before);
    this.#last.catch(() => this.#free());
    const abortable = untilAborted(result, this.#signal);
    // A call that is not awaited leaves its failure to `final`.
    abortable.catch(() => {});
    return abortable;
  }

  async end<Result>(step: (scheme: SignatureScheme) => Result | Promise<Result>): Promise<Result> {
    const result = this.run(step);
    await this.dispose();
    return result;
  }

  async dispose(): Promise<void> {
    this.#hasEnded = true;
    const free = () => this.#free();
    // After an abort, the key is freed whenever its device or its prompt answers.
    const freed = this.#last.then(free, free);
    await untilAborted(freed, this.#signal).catch((error) => {
      if (!this.#signal?.aborted) throw error;
    });
  }

  #free(): void {
    const release = this.#release;
    this.#release = undefined;
    release?.();
  }
}

/** Signs a message that comes in pieces. Calls apply in the order made, awaited or not. */
export class SignContext {
  readonly #steps: Steps;

  /** With `algorithm` null, the key decides: SHA-256, or none for Ed25519 and Ed448. */
  constructor(algorithm: Algorithm | null, key: KeySource, options: SignOptions = {}) {
    this.#steps = new Steps(loadPrivateKey, algorithm, key, options);
  }

  /** Borrows `data`: leave it unchanged until the promise settles. */
  update(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    return this.#steps.run((scheme) => scheme.update(decodeInput(data, encoding)));
  }

  /** Rejects if any update failed. */
  final(): Promise<ResultBuffer> {
    return this.#steps.end(async (scheme) => asBuffer(await scheme.sign()));
  }

  dispose(): Promise<void> {
    return this.#steps.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }
}

/** The counterpart of `SignContext`. */
export class VerifyContext {
  readonly #steps: Steps;

  constructor(algorithm: Algorithm | null, key: KeySource, options: SignOptions = {}) {
    this.#steps = new Steps(loadPublicKey, algorithm, key, options);
  }

  /** Borrows `data`: leave it unchanged until the promise settles. */
  update(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    return this.#steps.run((scheme) => scheme.update(decodeInput(data, encoding)));
  }

  /** False for any signature but a right one, however malformed. */
  final(signature: Uint8Array): Promise<boolean> {
    return this.#steps.end((scheme) => scheme.verify(requireBytes(signature, 'signature')));
  }

  dispose(): Promise<void> {
    return this.#steps.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }
}

async function feed(
  context: SignContext | VerifyContext,
  message: DigestInput,
  signal?: AbortSignal,
): Promise<void> {
  try {
    if (isBytesLike(message)) await context.update(message);
    else await forEachChunk(message, signal, (chunk) => context.update(chunk));
  } catch (error) {
    await context.dispose();
    throw error;
  }
}

export async function sign(
  algorithm: Algorithm | null,
  message: DigestInput,
  key: KeySource,
  options?: SignOptions,
): Promise<ResultBuffer> {
  const context = new SignContext(algorithm, key, options);
  await feed(context, message, options?.signal);
  return context.final();
}

export async function verify(
  algorithm: Algorithm | null,
  message: DigestInput,
  key: KeySource,
  signature: Uint8Array,
  options?: SignOptions,
): Promise<boolean> {
  const context = new VerifyContext(algorithm, key, options);
  await feed(context, message, options?.signal);
  return context.final(signature);
}
