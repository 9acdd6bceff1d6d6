import { type ContextParams, type DigestMethod, isPortable, unpackState } from '#engines';
import { DigestdError, invalidArgument, SerialQueue, throwIfAborted } from '#system';
import { asBuffer, type BytesLike, checkStillWhole, toBytes } from './bytes.js';
import { checkOptions } from './check-options.js';
import { type DigestDescriptor, describeMethod } from './descriptor.js';
import { type RunningDigest, startDigest } from './offload/running-digest.js';
import { type Algorithm, type DigestOptions, resolveMethod } from './options.js';
import { decodeState, encodeState } from './saved-state.js';

/**
 * `oneshot`: a second `update` is an error. `autoReset`: `final` starts the next message.
 * `noExport`: `exportState` is refused, as the state holds up to a block of plain input.
 */
export type ContextFlag = 'oneshot' | 'autoReset' | 'noExport';
const FLAGS: readonly ContextFlag[] = ['oneshot', 'autoReset', 'noExport'];

export interface ContextOptions extends DigestOptions {
  readonly flags?: readonly ContextFlag[];
}

const MAX_XOF_BYTES = 1 << 30;

export function checkXofLength({ spec }: DigestMethod, length: unknown): number {
  if (!spec.xof) throw new DigestdError('ERR_DIGESTD_NOT_XOF', `${spec.name} has a fixed length`);
  if (typeof length !== 'number' || length !== length >>> 0 || length > MAX_XOF_BYTES) {
    throw invalidArgument(`An XOF gives 0 to ${MAX_XOF_BYTES} bytes, not ${String(length)}`);
  }
  return length;
}

function checkFlags(flags: readonly ContextFlag[]): readonly ContextFlag[] {
  const unknown = flags.find((flag) => !FLAGS.includes(flag));
  if (unknown === undefined) return flags;
  throw invalidArgument(`Unknown flag "${unknown}". The flags are ${FLAGS.join(', ')}.`);
}

/** One message on its way. `reset` and `init` replace it. */
interface Message {
  /** Absent until the first call that needs it, so that a new context holds nothing. */
  running?: RunningDigest;
  /** Once a call has failed, so do all later ones: a digest never covers a part of the input. */
  failure?: { readonly error: unknown };
  finished?: boolean;
  updated?: boolean;
  xofBytes?: number;
  bytesHashed: number;
}

/** One running digest. Calls apply in the order made, awaited or not. */
export class DigestContext {
  #method: DigestMethod;
  #options: ContextOptions;
  #message: Message = { bytesHashed: 0 };
  #flags: Set<ContextFlag>;
  #isKeyWiped = false;
  readonly #queue = new SerialQueue();

  constructor(algorithm: Algorithm, options: ContextOptions = {}) {
    this.#options = withOwnKey(options);
    this.#method = resolveMethod(algorithm, this.#options);
    this.#flags = new Set(checkFlags(options.flags ?? []));
  }

  /** Goes on from what `exportState` gave, in any process and on any engine that can. */
  static fromState(state: Uint8Array, options: ContextOptions = {}): DigestContext {
    const { algorithm, packed } = decodeState(toBytes(state));
    const context = new DigestContext(algorithm, options);
    const method = context.#method;
    if (!method.resume && !method.device) throw cannotExport(method);
    const unpacked = unpackState(method.spec, packed);
    const running = startDigest(method, { ...options, exportable: true }, unpacked);
    context.#message = { running, bytesHashed: unpacked.bytesHashed };
    return context;
  }

  get algorithm(): DigestDescriptor {
    return describeMethod(this.#method, this.#options);
  }

  /** The input of every `update` so far, with that before `exportState`. */
  get bytesHashed(): number {
    return this.#message.bytesHashed;
  }

  /** Borrows `data`: leave it unchanged until the promise settles. */
  update(data: BytesLike): Promise<void> {
    const message = this.#message;
    let bytes: Uint8Array;
    try {
      bytes = toBytes(data);
      if (message.updated && this.#flags.has('oneshot')) {
        throw invalidArgument('A context with the oneshot flag takes one update');
      }
    } catch (error) {
      return this.#fail(error);
    }
    message.updated = true;
    const { length } = bytes;
    if (!message.finished) message.bytesHashed += length;
    const updated = this.#change<void>((running) => {
      checkStillWhole(bytes.length, length);
      return running.update(bytes);
    });
    // `final` reports this failure too, so a caller may leave updates unawaited.
    if (!message.finished && (message.failure || !this.#queue.isIdle)) updated.catch(() => {});
    return updated;
  }

  /** Ends the message. Rejects if any update failed. */
  final(): Promise<Buffer> {
    return this.#finish(this.#message.xofBytes);
  }

  async finalXof(length: number): Promise<Buffer> {
    return this.#finish(checkXofLength(this.#method, length));
  }

  /** Starts a new message, after `final` or a failure too. */
  reset(): Promise<void> {
    if (this.#isKeyWiped) {
      const problem = 'dispose() has wiped the key of this context. Call init() with a key.';
      return Promise.reject(new DigestdError('ERR_DIGESTD_INVALID_STATE', problem));
    }
    const ended = this.#message;
    this.#message = { bytesHashed: 0 };
    return this.#queue.call(() => release(ended));
  }

  /** `reset`, with another algorithm. It keeps the options, but for the last one's parameters. */
  async init(algorithm: Algorithm, options?: DigestOptions): Promise<void> {
    const { engine, properties, library, offload, priority, signal } = this.#options;
    let next: ContextOptions;
    try {
      next = withOwnKey({ engine, properties, library, offload, priority, signal, ...options });
      this.#method = resolveMethod(algorithm, next);
    } catch (error) {
      // Whoever did not await this call must not get a digest by the old algorithm.
      void this.#fail(error);
      throw error;
    }
    const disposed = this.dispose();
    this.#options = next;
    this.#isKeyWiped = false;
    this.#message = { bytesHashed: 0 };
    return disposed;
  }

  /** A twin with all the input so far, which goes its own way. */
  async copy(): Promise<DigestContext> {
    const flags = [...this.#flags];
    const { key } = this.#options;
    const twin = new DigestContext(this.algorithm, key ? { ...this.#options, flags } : { flags });
    // A key has one owner, who wipes it.
    if (!key) {
      twin.#method = this.#method;
      twin.#options = this.#options;
    }
    const message = { ...this.#message };
    twin.#message = { ...message, running: await this.#use((running) => running.copy()) };
    return twin;
  }

  /** Versioned bytes for `fromState`. They hold up to a block of plain input. The context goes on. */
  async exportState(): Promise<Buffer> {
    const method = this.#method;
    if (this.#flags.has('noExport')) {
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'This context has the noExport flag');
    }
    if (!method.resume && !method.device) throw cannotExport(method);
    return encodeState(method.spec, await this.#use((running) => running.exportState()));
  }

  /** `size`, `blocksize`, `xof`, `xoflen` and `micalg`, with those of a user's provider. */
  async getParams(): Promise<ContextParams> {
    const { size, blockSize, xof, micalg } = this.algorithm;
    const length = this.#message.xofBytes ?? size;
    const own = await this.#use((running) => running.engineDigest?.getParams?.());
    return {
      size: length,
      blocksize: blockSize,
      xof,
      ...(xof && { xoflen: length }),
      micalg,
      ...own,
    };
  }

  /** `xoflen` is the length that `final` will give. Other names go to a user's provider. */
  setParams({ xoflen, ...own }: ContextParams): Promise<void> {
    const method = this.#method;
    try {
      if (xoflen !== undefined) this.#message.xofBytes = checkXofLength(method, xoflen);
    } catch (error) {
      return this.#fail(error);
    }
    return this.#change((running) => {
      const [name] = Object.keys(own);
      if (name === undefined) return;
      const digest = running.engineDigest;
      if (!digest?.setParams) throw invalidArgument(`${method.spec.name} cannot set "${name}"`);
      digest.setParams(own);
    });
  }

  setFlags(...flags: ContextFlag[]): void {
    for (const flag of checkFlags(flags)) this.#flags.add(flag);
  }

  clearFlags(...flags: ContextFlag[]): void {
    for (const flag of checkFlags(flags)) this.#flags.delete(flag);
  }

  hasFlag(flag: ContextFlag): boolean {
    return this.#flags.has(flag);
  }

  /** Gives up the message, frees what it holds, and wipes the context's copy of its key. */
  dispose(): Promise<void> {
    const message = this.#message;
    const { key } = this.#options;
    message.finished = true;
    this.#isKeyWiped = key !== undefined;
    return this.#queue.call(() => {
      key?.fill(0);
      release(message);
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  #finish(outputBytes: number | undefined): Promise<Buffer> {
    const message = this.#message;
    const result = this.#change(async (running) => {
      const digest = await running.final(outputBytes);
      release(message);
      return asBuffer(digest);
    });
    message.finished = true;
    if (this.#flags.has('autoReset')) this.#message = { bytesHashed: 0 };
    return result;
  }

  /** Queues a call on the message, the algorithm and the options as they are now. */
  #use<Result>(call: Call<Result>, spoils = false): Promise<Result> {
    const message = this.#message;
    const method = this.#method;
    const options = this.#options;
    const exportable = !this.#flags.has('noExport');
    if (message.finished) {
      const problem = 'This context has ended. Call reset() to start another message.';
      return Promise.reject(new DigestdError('ERR_DIGESTD_FINALIZED', problem));
    }
    const task = () => {
      if (message.failure) throw message.failure.error;
      throwIfAborted(options.signal);
      message.running ??= startDigest(method, { ...options, exportable });
      return call(message.running);
    };
    return this.#queue.call(task, spoils ? (error) => spoil(message, error) : undefined);
  }

  /** Spoils the message, in its turn. */
  #fail(error: unknown): Promise<never> {
    const failed = this.#change<never>(() => Promise.reject(error));
    failed.catch(() => {});
    return failed;
  }

  /** `#use`, for a call whose failure spoils the message. */
  #change<Result>(call: Call<Result>): Promise<Result> {
    return this.#use(call, true);
  }
}

type Call<Result> = (running: RunningDigest) => Result | Promise<Result>;

function spoil(message: Message, error: unknown): void {
  message.failure ??= { error };
  release(message);
}

function release(message: Message): void {
  message.running?.dispose();
  message.running = undefined;
}

/** The digest starts later, and anew after `reset`, when the caller may have wiped its key. */
function withOwnKey(options: ContextOptions): ContextOptions {
  checkOptions(options);
  if (isPortable(options)) return options;
  const copy = (bytes?: Uint8Array) =>
    bytes instanceof Uint8Array ? Uint8Array.from(bytes) : bytes;
  const { key, salt, personalization } = options;
  return { ...options, key: copy(key), salt: copy(salt), personalization: copy(personalization) };
}

function cannotExport({ spec, engine, params, pinned }: DigestMethod): DigestdError {
  const where = pinned ? ` on the ${engine.id} engine` : '';
  const subject = isPortable(params) ? spec.name + where : 'A digest with a key or parameters';
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', `${subject} cannot export or import a state`);
}
