import type { BytesLike } from '#sdk';
import {
  type Awaitable,
  andThen,
  invalidArgument,
  nextTurn,
  promised,
  type ResultBuffer,
  SerialQueue,
} from '#system';
import { BIO_TYPE, fitsType } from './bio-type.js';
import { toBuffer } from './bytes.js';
import { pollInterval } from './condition.js';
import { checkWhole, freed, unsupported } from './errors.js';
import type { BioOperation, Direction, ReadOptions, RetryReason } from './types.js';

export interface BioEvent {
  readonly bio: Bio;
  readonly operation: BioOperation;
  readonly phase: 'before' | 'after';
  /** The size, the data, the position or the command. */
  readonly argument: unknown;
  /** After an operation that succeeded. Assign to it to change what the caller gets. */
  result?: unknown;
  /** After an operation that failed. */
  readonly error?: unknown;
}

/** Called before and after each operation. To refuse one, throw before it. */
export type BioCallback = (event: BioEvent) => void;

/**
 * What a subclass may override. A hook can be synchronous. It must not call its own BIO's
 * operations, which wait for it.
 */
export abstract class BioHooks {
  abstract get shouldRetry(): boolean;

  /** Gives up to `maxBytes` that the caller will own, `null` at the end, or no bytes to retry. */
  protected onRead(_maxBytes: number, _options: ReadOptions): Awaitable<Uint8Array | null> {
    throw unsupported(this, 'read');
  }

  /** Borrows `data`, which is never empty. Gives the count taken, or 0 to ask for a retry. */
  protected onWrite(_data: Buffer): Awaitable<number> {
    throw unsupported(this, 'write');
  }

  /** As `onRead`, but stops after a newline. */
  protected onGets(_maxBytes: number): Awaitable<Uint8Array | null> {
    throw unsupported(this, 'gets; put a BufferBio in front of it');
  }

  /** Gives `false` to ask for a retry. */
  protected onFlush(): Awaitable<boolean> {
    return true;
  }

  /** Follows a flush. Tells the other side that no more will be written. */
  protected onEnd(): Awaitable<void> {}

  protected onReset(): Awaitable<void> {
    throw unsupported(this, 'reset');
  }

  protected onEof(): Awaitable<boolean> {
    throw unsupported(this, 'eof');
  }

  protected onPending(): Awaitable<number> {
    return 0;
  }

  protected onWpending(): Awaitable<number> {
    return 0;
  }

  protected onSeek(_position: number): Awaitable<void> {
    throw unsupported(this, 'seek');
  }

  protected onTell(): Awaitable<number> {
    throw unsupported(this, 'tell');
  }

  protected onCtrl(command: string, _argument: unknown): Awaitable<unknown> {
    throw unsupported(this, `the command "${command}"`);
  }

  /** Settles when a retry is worth making, and at once if it is already. The default polls. */
  protected onReady(_direction: Direction): Awaitable<void> {
    return this.shouldRetry ? pollInterval() : undefined;
  }

  /** @internal Why the operation that just asked for a retry did so. */
  protected explainRetry(direction: Direction): RetryReason {
    return direction;
  }

  /** A new BIO like this one, in no chain. */
  protected onDup(): Awaitable<Bio> {
    throw unsupported(this, 'dup');
  }

  /** Called once. Operations may still be waiting: make them fail. */
  protected onFree(): Awaitable<void> {}
}

const DEFAULT_READ_BYTES = 64 * 1024;
const DEFAULT_READ: ReadOptions = {};
const PARTIAL_READ: ReadOptions = { partial: true };
const RETRYING_OPERATIONS = new Set<BioOperation>(['read', 'gets', 'write', 'flush', 'reset']);
const PLAIN_COMMANDS = ['flush', 'end', 'reset', 'eof', 'pending', 'wpending', 'tell'] as const;

type BioClass<Instance> = (abstract new (...args: never[]) => Bio) & { prototype: Instance };

/**
 * A source, a sink or a filter. Reads apply in the order made, awaited or not, and so do writes;
 * a read and a write may be under way together. `reset`, `seek`, `tell` and `dup` wait for both.
 */
export abstract class Bio extends BioHooks {
  /** As `BIO_method_name` gives it. A BIO that OpenSSL lacks has the name of its class. */
  readonly methodName: string = this.constructor.name;
  /** One of `BIO_TYPE`. A BIO that OpenSSL lacks has only a flag. */
  readonly methodType: number = BIO_TYPE.SOURCE_SINK;
  callback: BioCallback | undefined;
  /** Whether `free` also closes the file, socket or stream that this BIO wraps. */
  closeOnFree = true;

  readonly #reads = new SerialQueue();
  readonly #writes = new SerialQueue();
  #next: Bio | undefined;
  #previous: Bio | undefined;
  #retryReason: RetryReason | undefined;
  #bytesRead = 0;
  #bytesWritten = 0;
  #freed = false;

  get next(): Bio | undefined {
    return this.#next;
  }

  get bytesRead(): number {
    return this.#bytesRead;
  }

  get bytesWritten(): number {
    return this.#bytesWritten;
  }

  /** Whether the last read, write or flush could do nothing for now. */
  get shouldRetry(): boolean {
    return this.#retryReason !== undefined;
  }

  get retryReason(): RetryReason | undefined {
    return this.#retryReason;
  }

  /** Gives bytes that the caller owns, `null` at the end, or no bytes with `shouldRetry` set. */
  read(maxBytes = DEFAULT_READ_BYTES, options = DEFAULT_READ): Promise<ResultBuffer | null> {
    return this.#input('read', maxBytes, () => this.onRead(maxBytes, options));
  }

  /** As `read`, but stops after a newline. */
  gets(maxBytes = DEFAULT_READ_BYTES): Promise<ResultBuffer | null> {
    return this.#input('gets', maxBytes, () => this.onGets(maxBytes));
  }

  /** Borrows `data` until it settles. Gives the count taken: maybe short, or 0 with `shouldRetry`. */
  write(data: BytesLike, encoding?: BufferEncoding): Promise<number> {
    return promised(() => this.#writes.run(() => this.#write(toBuffer(data, encoding))));
  }

  puts(text: string): Promise<number> {
    return this.write(text);
  }

  /** Writes every byte, and waits through retries. */
  writeAll(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    const task = async () => {
      for (let rest = toBuffer(data, encoding); rest.length > 0; ) {
        const count = await this.#write(rest);
        if (count === 0) await this.ready('write');
        rest = rest.subarray(count);
      }
    };
    return promised(() => this.#writes.run(task));
  }

  /** Writes out what filters hold, last blocks included. Gives `false` with `shouldRetry`. */
  flush(): Promise<boolean> {
    return promised(() => this.#writes.run(() => this.#flush()));
  }

  /** Flushes, waiting through retries, and tells the other side that no more will be written. */
  end(): Promise<void> {
    const task = async () => {
      while (!(await this.#flush())) await this.ready('write');
      await this.#call('end', undefined, () => this.onEnd());
    };
    return promised(() => this.#writes.run(task));
  }

  /** After a retry was asked for: settles when it is worth making. */
  async ready(direction: Direction): Promise<void> {
    if (this.#freed) throw freed();
    await this.onReady(direction);
  }

  reset(): Promise<void> {
    return this.inTurn(() => this.#call('reset', undefined, () => this.onReset()));
  }

  async seek(position: number): Promise<void> {
    checkWhole('A position', position, 0);
    await this.inTurn(() => this.#call('seek', position, () => this.onSeek(position)));
  }

  tell(): Promise<number> {
    return this.inTurn(() => this.#call('tell', undefined, () => this.onTell()));
  }

  async eof(): Promise<boolean> {
    return this.#call('eof', undefined, () => this.onEof());
  }

  /** The bytes that wait to be read. */
  async pending(): Promise<number> {
    return this.#call('pending', undefined, () => this.onPending());
  }

  /** The bytes that wait to be written. */
  async wpending(): Promise<number> {
    return this.#call('wpending', undefined, () => this.onWpending());
  }

  /** Runs a command by name. Filters pass on those that they do not know. */
  async ctrl(command: string, argument?: unknown): Promise<unknown> {
    if (command === 'seek') return this.seek(argument as number);
    const plain = PLAIN_COMMANDS.find((name) => name === command);
    return plain
      ? this[plain]()
      : this.#call('ctrl', command, () => this.onCtrl(command, argument));
  }

  /** Reads to the end, and waits through retries. */
  async *[Symbol.asyncIterator](): AsyncGenerator<ResultBuffer, void> {
    for (;;) {
      const chunk = await this.read(DEFAULT_READ_BYTES, PARTIAL_READ);
      if (!chunk) return;
      if (chunk.length > 0) yield chunk;
      else await this.ready('read');
    }
  }

  /** Appends a chain to the end of this one, and returns this BIO. */
  push(chain: Bio): this {
    if (!(chain instanceof Bio)) throw invalidArgument('push takes a BIO. Is an await missing?');
    const last = this.#members().at(-1)!;
    if (this.#freed || chain.#freed) throw freed();
    if (chain.#previous || chain.#members().includes(last)) {
      throw invalidArgument(`This ${chain.constructor.name} is in a chain already. Pop it first.`);
    }
    last.#next = chain;
    chain.#previous = last;
    return this;
  }

  /** Takes this BIO out of its chain, joins its neighbours, and returns the one that followed it. */
  pop(): Bio | undefined {
    const next = this.#next;
    if (this.#previous) this.#previous.#next = next;
    if (next) next.#previous = this.#previous;
    this.#next = this.#previous = undefined;
    return next;
  }

  /** The first BIO of a class, from this one on. */
  find<Found extends Bio>(type: BioClass<Found>): Found | undefined;
  /** The same by one of `BIO_TYPE`, or by its flags. */
  find(type: number): Bio | undefined;
  find(type: BioClass<Bio> | number): Bio | undefined {
    return this.#members().find((bio) =>
      typeof type === 'number' ? fitsType(bio.methodType, type) : bio instanceof type,
    );
  }

  /** Duplicates the chain from this BIO on. */
  async dup(): Promise<this> {
    let head: Bio | undefined;
    try {
      for (const bio of this.#members()) {
        const twin = await bio.inTurn(() => bio.onDup());
        twin.callback = bio.callback;
        head = head?.push(twin) ?? twin;
      }
    } catch (error) {
      await head?.freeAll();
      throw error;
    }
    return head as this;
  }

  /** Frees this BIO alone, and takes it out of its chain. It does not flush. */
  async free(): Promise<void> {
    if (this.#freed) return;
    await this.#call('free', undefined, () => {
      this.#freed = true;
      this.pop();
      return this.onFree();
    });
  }

  /** Frees the chain from this BIO on: all of it, even if a part fails. */
  async freeAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const bio of this.#members()) await bio.free().catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.freeAll();
  }

  /** @internal Runs a task after the reads and writes made so far, and before later ones. */
  protected inTurn<T>(task: () => Awaitable<T>): Promise<T> {
    const checked = () => {
      if (this.#freed) throw freed();
      return task();
    };
    return promised(() => this.#reads.runWith(this.#writes, checked));
  }

  /** @internal Runs an operation of a subclass's own, which gives `false` to ask for a retry. */
  protected async attempt(direction: Direction, task: () => Awaitable<boolean>): Promise<boolean> {
    if (this.#freed) throw freed();
    this.#retryReason = undefined;
    const done = await task();
    return this.#settle(direction, !done, done);
  }

  #settle<T>(direction: Direction, mustRetry: boolean, result: T): Awaitable<T> {
    if (!mustRetry) {
      this.#retryReason = undefined;
      return result;
    }
    const reason = this.explainRetry(direction);
    // Without this pause, a caller's retry loop would starve the I/O that it is waiting for.
    return nextTurn().then(() => {
      this.#retryReason = reason;
      return result;
    });
  }

  #members(): Bio[] {
    const members: Bio[] = [];
    for (let bio: Bio | undefined = this; bio; bio = bio.#next) members.push(bio);
    return members;
  }

  #input(
    operation: 'read' | 'gets',
    maxBytes: number,
    hook: () => Awaitable<Uint8Array | null>,
  ): Promise<ResultBuffer | null> {
    const finish = (data: Uint8Array | null) => {
      if (data !== null && !(data instanceof Uint8Array && data.length <= maxBytes)) {
        throw this.#brokenHook(`${operation} must give null or at most ${maxBytes} bytes`);
      }
      this.#bytesRead += data?.length ?? 0;
      return this.#settle('read', data?.length === 0, data && (toBuffer(data) as ResultBuffer));
    };
    return promised(() => {
      checkWhole('A size', maxBytes, 1);
      return this.#reads.run(() => this.#call(operation, maxBytes, () => andThen(hook(), finish)));
    });
  }

  #write(data: Buffer): Awaitable<number> {
    const finish = (count: number) => {
      if (!(Number.isInteger(count) && count >= 0 && count <= data.length)) {
        throw this.#brokenHook(`write must give a count from 0 to ${data.length}, not ${count}`);
      }
      this.#bytesWritten += count;
      return this.#settle('write', count === 0 && data.length > 0, count);
    };
    return this.#call('write', data, () => andThen(data.length && this.onWrite(data), finish));
  }

  #flush(): Awaitable<boolean> {
    // A hook in plain JavaScript that returns nothing has finished.
    const finish = (done: boolean) => this.#settle('write', done === false, done !== false);
    return this.#call('flush', undefined, () => andThen(this.onFlush(), finish));
  }

  #brokenHook(rule: string): Error {
    return invalidArgument(`${this.constructor.name}'s hook for ${rule}`);
  }

  #call<T>(operation: BioOperation, argument: unknown, task: () => Awaitable<T>): Awaitable<T> {
    if (this.#freed) throw freed();
    if (RETRYING_OPERATIONS.has(operation)) this.#retryReason = undefined;
    const { callback } = this;
    if (!callback) return task();
    const event = { bio: this, operation, argument };
    callback({ ...event, phase: 'before' });
    return promised(task).then(
      (result) => {
        const after: BioEvent = { ...event, phase: 'after', result };
        callback(after);
        return after.result as T;
      },
      (error) => {
        callback({ ...event, phase: 'after', error });
        throw error;
      },
    );
  }
}
