import type { ContextParams, DigestMethod } from '#engines';
import {
  type Algorithm,
  type BytesLike,
  type DigestDescriptor,
  type DigestEncoding,
  type DigestOptions,
  describeMethod,
  encoderOf,
  resolveMethod,
  resolveMethods,
  toBytes,
} from '#sdk/core';
import { DigestdError, invalidArgument, type ResultBuffer } from '#system';
import {
  type ContextFlag,
  type ContextOptions,
  MessageQueue,
  withOwnKey,
} from './message-queue.js';
import { badState, decodeStates, encodeState, encodeStates } from './saved-state.js';

export type { ContextFlag, ContextOptions };

const MAX_XOF_BYTES = 1 << 30;

export function checkXofLength({ spec }: DigestMethod, length: unknown): number {
  if (!spec.xof) throw new DigestdError('ERR_DIGESTD_NOT_XOF', `${spec.name} has a fixed length`);
  if (typeof length !== 'number' || length !== length >>> 0 || length > MAX_XOF_BYTES) {
    throw invalidArgument(`An XOF gives 0 to ${MAX_XOF_BYTES} bytes, not ${String(length)}`);
  }
  return length;
}

const first = (digests: ResultBuffer[]) => digests[0]!;

async function finishAs(queue: MessageQueue, encoding: DigestEncoding | undefined) {
  const { xofBytes, finished } = queue.message;
  return queue.finish(xofBytes, encoderOf(queue.methods, finished ? undefined : encoding));
}

/** One running digest. Calls apply in the order made, awaited or not. */
export class DigestContext {
  readonly #queue: MessageQueue;

  constructor(algorithm: Algorithm, options: ContextOptions = {}) {
    const own = withOwnKey(options);
    this.#queue = new MessageQueue([resolveMethod(algorithm, own)], own);
  }

  /** Goes on from what `exportState` gave, in any process and on any engine that can. */
  static fromState(state: Uint8Array, options: ContextOptions = {}): DigestContext {
    const saved = decodeStates(toBytes(state));
    if (saved.length > 1) throw badState('it has several algorithms. Use MultiDigestContext.');
    const context = new DigestContext(saved[0]!.algorithm, options);
    context.#queue.resume(saved);
    return context;
  }

  get #method(): DigestMethod {
    return this.#queue.methods[0]!;
  }

  get algorithm(): DigestDescriptor {
    const resumer = this.#queue.flags.has('noExport') ? undefined : this.#method.slowResumer;
    return describeMethod(this.#method, this.#queue.options, resumer);
  }

  /** The input of every `update` so far, with that before `exportState`. */
  get bytesHashed(): number {
    return this.#queue.message.bytesHashed;
  }

  /** Borrows `data`: leave it unchanged until the promise settles. */
  update(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    return this.#queue.update(data, encoding);
  }

  final(encoding: DigestEncoding): Promise<string>;
  /** Ends the message. Rejects if any update failed. */
  final(): Promise<ResultBuffer>;
  final(encoding?: DigestEncoding): Promise<unknown> {
    const queue = this.#queue;
    if (encoding === undefined) return queue.finish(queue.message.xofBytes, first);
    return finishAs(queue, encoding).then((texts) => texts[0]);
  }

  async finalXof(length: number): Promise<ResultBuffer> {
    return this.#queue.finish(checkXofLength(this.#method, length), first);
  }

  /** Starts a new message, after `final` or a failure too. */
  reset(): Promise<void> {
    return this.#queue.reset();
  }

  /** `reset`, with another algorithm. It keeps the options, but for the last one's parameters. */
  async init(algorithm: Algorithm, options?: DigestOptions): Promise<void> {
    const { engine, properties, library, offload, priority, signal } = this.#queue.options;
    try {
      const next = withOwnKey({
        engine,
        properties,
        library,
        offload,
        priority,
        signal,
        ...options,
      });
      return this.#queue.restart([resolveMethod(algorithm, next)], next);
    } catch (error) {
      // Whoever did not await this call must not get a digest by the old algorithm.
      void this.#queue.fail(error);
      throw error;
    }
  }

  /** A twin with all the input so far, which goes its own way. */
  async copy(): Promise<DigestContext> {
    const twin = new DigestContext(this.algorithm, this.#queue.twinOptions);
    await this.#queue.copyTo(twin.#queue);
    return twin;
  }

  /** Versioned bytes for `fromState`. They hold up to a block of plain input. The context goes on. */
  async exportState(): Promise<ResultBuffer> {
    return encodeState(this.#method.spec, (await this.#queue.exportStates())[0]!);
  }

  /** `size`, `blocksize`, `xof`, `xoflen` and `micalg`, with those of a user's provider. */
  async getParams(): Promise<ContextParams> {
    const { size, blockSize, xof, micalg } = this.algorithm;
    const length = this.#queue.message.xofBytes ?? size;
    const own = await this.#queue.use((running) => running.engineDigest?.getParams?.());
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
      if (xoflen !== undefined) this.#queue.message.xofBytes = checkXofLength(method, xoflen);
    } catch (error) {
      return this.#queue.fail(error);
    }
    return this.#queue.change((running) => {
      const [name] = Object.keys(own);
      if (name === undefined) return;
      const digest = running.engineDigest;
      if (!digest?.setParams) throw invalidArgument(`${method.spec.name} cannot set "${name}"`);
      digest.setParams(own);
    });
  }

  setFlags(...flags: ContextFlag[]): void {
    this.#queue.changeFlags('add', flags);
  }

  clearFlags(...flags: ContextFlag[]): void {
    this.#queue.changeFlags('delete', flags);
  }

  hasFlag(flag: ContextFlag): boolean {
    return this.#queue.flags.has(flag);
  }

  /** Gives up the message, frees what it holds, and wipes the context's copy of its key. */
  dispose(): Promise<void> {
    return this.#queue.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }
}

/**
 * A `DigestContext` for several algorithms: the input is copied once at most, and one state holds
 * them all. The options apply to every algorithm.
 */
export class MultiDigestContext {
  readonly #queue: MessageQueue;

  constructor(algorithms: readonly Algorithm[], options: ContextOptions = {}) {
    const own = withOwnKey(options);
    this.#queue = new MessageQueue(resolveMethods(algorithms, own), own);
  }

  /** Goes on from what `exportState` gave, a `DigestContext`'s too. */
  static fromState(state: Uint8Array, options: ContextOptions = {}): MultiDigestContext {
    const saved = decodeStates(toBytes(state));
    const context = new MultiDigestContext(
      saved.map(({ algorithm }) => algorithm),
      options,
    );
    context.#queue.resume(saved);
    return context;
  }

  get algorithms(): DigestDescriptor[] {
    return this.#queue.methods.map((method) => describeMethod(method, this.#queue.options));
  }

  /** The input of every `update` so far, counted once. */
  get bytesHashed(): number {
    return this.#queue.message.bytesHashed;
  }

  /** Borrows `data`: leave it unchanged until the promise settles. */
  update(data: BytesLike, encoding?: BufferEncoding): Promise<void> {
    return this.#queue.update(data, encoding);
  }

  final(encoding: DigestEncoding): Promise<string[]>;
  /** Ends the message, and gives the digests in the order of the algorithms. */
  final(): Promise<ResultBuffer[]>;
  final(encoding?: DigestEncoding): Promise<unknown> {
    return finishAs(this.#queue, encoding);
  }

  reset(): Promise<void> {
    return this.#queue.reset();
  }

  async copy(): Promise<MultiDigestContext> {
    const twin = new MultiDigestContext(this.algorithms, this.#queue.twinOptions);
    await this.#queue.copyTo(twin.#queue);
    return twin;
  }

  /** Fails unless every algorithm can export its state. The context goes on. */
  async exportState(): Promise<ResultBuffer> {
    const specs = this.#queue.methods.map(({ spec }) => spec);
    return encodeStates(specs, await this.#queue.exportStates());
  }

  setFlags(...flags: ContextFlag[]): void {
    this.#queue.changeFlags('add', flags);
  }

  clearFlags(...flags: ContextFlag[]): void {
    this.#queue.changeFlags('delete', flags);
  }

  hasFlag(flag: ContextFlag): boolean {
    return this.#queue.flags.has(flag);
  }

  dispose(): Promise<void> {
    return this.#queue.dispose();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }
}
