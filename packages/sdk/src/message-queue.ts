// What DigestContext and MultiDigestContext have in common.
import {
  type DigestMethod,
  type DigestState,
  findAlgorithm,
  isPortable,
  unpackState,
} from '#engines';
import {
  asBuffer,
  type BytesLike,
  checkOptions,
  checkStillWhole,
  type DigestOptions,
  decodeInput,
} from '#sdk/core';
import {
  type Awaitable,
  andThen,
  DigestdError,
  invalidArgument,
  type ResultBuffer,
  SerialQueue,
  throwIfAborted,
} from '#system';
import { badState, type SavedState } from './saved-state.js';
import { GrowingDigests } from './start-digest.js';

/**
 * `oneshot`: a second `update` is an error. `autoReset`: `final` starts the next message.
 * `noExport`: `exportState` is refused, as the state holds up to a block of plain input.
 */
export type ContextFlag = 'oneshot' | 'autoReset' | 'noExport';
const FLAGS: readonly ContextFlag[] = ['oneshot', 'autoReset', 'noExport'];

export interface ContextOptions extends DigestOptions {
  readonly flags?: readonly ContextFlag[];
}

function checkFlags(flags: readonly ContextFlag[]): readonly ContextFlag[] {
  const unknown = flags.find((flag) => !FLAGS.includes(flag));
  if (unknown === undefined) return flags;
  throw invalidArgument(`Unknown flag "${unknown}". The flags are ${FLAGS.join(', ')}.`);
}

/** One message on its way. `reset` and `init` replace it. */
class Message {
  /** Absent until the first call that needs it, so that a new context holds nothing. */
  running: GrowingDigests | undefined = undefined;
  /** Once a call has failed, so do all later ones: a digest never covers a part of the input. */
  failure: { readonly error: unknown } | undefined = undefined;
  finished = false;
  updated = false;
  xofBytes: number | undefined = undefined;
  bytesHashed = 0;
}

type Call<Result> = (running: GrowingDigests) => Awaitable<Result>;

/** The calls on a context's message. They apply in the order made, awaited or not. */
export class MessageQueue {
  methods: readonly DigestMethod[];
  options: ContextOptions;
  message = new Message();
  readonly flags: Set<ContextFlag>;
  #isKeyWiped = false;
  readonly #queue = new SerialQueue();

  /** It owns the key in `options`. */
  constructor(methods: readonly DigestMethod[], options: ContextOptions) {
    this.methods = methods;
    this.options = options;
    this.flags = new Set(checkFlags(options.flags ?? []));
  }

  /** For a new queue, with a state for each of its methods. */
  resume(saved: readonly SavedState[]): void {
    this.#checkExportable();
    const states = this.methods.map(({ spec }, index) => {
      const { algorithm, packed } = saved[index]!;
      if (spec.seed !== findAlgorithm(algorithm)?.seed) throw badState('it has another seed');
      return unpackState(spec, packed);
    });
    const { bytesHashed } = states[0]!;
    if (states.some((state) => state.bytesHashed !== bytesHashed)) {
      throw badState('its algorithms have had different inputs');
    }
    const running = new GrowingDigests(this.methods, { ...this.options, exportable: true }, states);
    Object.assign(this.message, { running, bytesHashed });
  }

  update(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    const { message } = this;
    const moved = message.running?.moved;
    // Nearly every chunk of a long stream needs no more than this.
    if (moved?.tryUpdate && data instanceof Uint8Array && this.#queue.isIdle && !message.finished) {
      try {
        if (!this.flags.has('oneshot') && !this.options.signal?.aborted && moved.tryUpdate(data)) {
          message.bytesHashed += data.length;
          return Promise.resolve();
        }
      } catch (error) {
        return this.fail(error);
      }
    }
    return this.#updateInTurn(data, encoding);
  }

  #updateInTurn(data: BytesLike, encoding: BufferEncoding | undefined): Promise<void> {
    const { message } = this;
    let bytes: Uint8Array;
    try {
      bytes = decodeInput(data, encoding);
      if (message.updated && this.flags.has('oneshot')) {
        throw invalidArgument('A context with the oneshot flag takes one update');
      }
    } catch (error) {
      return this.fail(error);
    }
    message.updated = true;
    const { length } = bytes;
    if (!message.finished) message.bytesHashed += length;
    const updated = this.change<void>((running) => {
      checkStillWhole(bytes.length, length);
      return running.update(bytes);
    });
    // `final` reports this failure too, so a caller may leave updates unawaited.
    if (!message.finished && (message.failure || !this.#queue.isIdle)) updated.catch(() => {});
    return updated;
  }

  /** `pick` makes the result of the digests. */
  finish<Result>(
    outputBytes: number | undefined,
    pick: (digests: ResultBuffer[]) => Result,
  ): Promise<Result> {
    const { message } = this;
    const result = this.change((running) =>
      andThen(running.finalSoonest(outputBytes), (digests) => {
        release(message);
        return pick(digests.map(asBuffer));
      }),
    );
    message.finished = true;
    if (this.flags.has('autoReset')) this.message = new Message();
    return result;
  }

  reset(): Promise<void> {
    if (this.#isKeyWiped) {
      const problem = 'dispose() has wiped the key of this context. Call init() with a key.';
      return Promise.reject(new DigestdError('ERR_DIGESTD_INVALID_STATE', problem));
    }
    const ended = this.message;
    this.message = new Message();
    return this.#queue.call(() => release(ended));
  }

  /** `reset`, with other methods. */
  restart(methods: readonly DigestMethod[], options: ContextOptions): Promise<void> {
    const disposed = this.dispose();
    this.methods = methods;
    this.options = options;
    this.#isKeyWiped = false;
    this.message = new Message();
    return disposed;
  }

  /** Gives a new queue all the input so far. One with a key has its own copy of that already. */
  async copyTo(twin: MessageQueue): Promise<void> {
    if (!this.options.key) {
      twin.methods = this.methods;
      twin.options = this.options;
    }
    Object.assign(twin.message, this.message, { running: undefined });
    twin.message.running = await this.use((running) => running.copy());
  }

  /** The options with which to make the twin for `copyTo`. */
  get twinOptions(): ContextOptions {
    const flags = [...this.flags];
    return this.options.key ? { ...this.options, flags } : { flags };
  }

  async exportStates(): Promise<DigestState[]> {
    if (this.flags.has('noExport')) {
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'This context has the noExport flag');
    }
    this.#checkExportable();
    return this.use((running) => running.exportState());
  }

  changeFlags(change: 'add' | 'delete', flags: readonly ContextFlag[]): void {
    for (const flag of checkFlags(flags)) this.flags[change](flag);
  }

  dispose(): Promise<void> {
    const { message } = this;
    const { key } = this.options;
    message.finished = true;
    this.#isKeyWiped = key !== undefined;
    return this.#queue.call(() => {
      key?.fill(0);
      release(message);
    });
  }

  /** Queues a call on the message, the algorithms and the options as they are now. */
  use<Result>(call: Call<Result>, spoils = false): Promise<Result> {
    const { message, methods, options } = this;
    const exportable = !this.flags.has('noExport');
    if (message.finished) {
      const problem = 'This context has ended. Call reset() to start another message.';
      return Promise.reject(new DigestdError('ERR_DIGESTD_FINALIZED', problem));
    }
    const task = () => {
      if (message.failure) throw message.failure.error;
      throwIfAborted(options.signal);
      message.running ??= new GrowingDigests(methods, { ...options, exportable });
      return call(message.running);
    };
    return this.#queue.call(task, spoils ? (error) => spoil(message, error) : undefined);
  }

  /** `use`, for a call whose failure spoils the message. */
  change<Result>(call: Call<Result>): Promise<Result> {
    return this.use(call, true);
  }

  /** Spoils the message, in its turn. */
  fail(error: unknown): Promise<never> {
    const failed = this.change<never>(() => Promise.reject(error));
    failed.catch(() => {});
    return failed;
  }

  #checkExportable(): void {
    const unable = this.methods.find((method) => !method.resume && !method.device);
    if (unable) throw cannotExport(unable);
  }
}

function spoil(message: Message, error: unknown): void {
  message.failure ??= { error };
  release(message);
}

function release(message: Message): void {
  message.running?.dispose();
  message.running = undefined;
}

/** The digest starts later, and anew after `reset`, when the caller may have wiped its key. */
export function withOwnKey(options: ContextOptions): ContextOptions {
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
