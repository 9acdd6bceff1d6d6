import { type Algorithm, type ContextOptions, DigestContext } from '#sdk';
import { DigestdError, type ResultBuffer } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { unsupported } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import { Inbox } from '../core/inbox.js';
import { Outbox } from '../core/outbox.js';
import type { ReadOptions } from '../core/types.js';

/** A `DigestContext`, an `HmacContext`, a `SignContext` or a `VerifyContext`. */
export interface HashingContext {
  update(data: Uint8Array): unknown;
  final(...args: never[]): unknown;
  reset?(): unknown;
  copy?(): HashingContext | Promise<HashingContext>;
  dispose(): unknown;
}

// A context copies an update of this size and hashes it on another thread, while the chain goes on.
// A larger one it would hash in place, and the I/O would have to wait.
const UPDATE_BYTES = 128 * 1024;
// A long write goes down the chain in parts, so that other digests and the sink work alongside.
const WRITE_BYTES = 512 * 1024;

/** Hashes what is read through it, and exactly what the next BIO takes of a write. */
export class DigestBio<Context extends HashingContext = DigestContext> extends FilterBio {
  override readonly methodName: string = 'message digest';
  override readonly methodType: number = BIO_TYPE.MD;
  readonly context: Context;
  readonly #writer = new Outbox();
  readonly #unreadDigest = new Inbox();
  #hasEnded = false;

  constructor(algorithm: Algorithm, options?: ContextOptions);
  /** The context outlives `free`, unless `closeOnFree` is set. */
  constructor(context: Context);
  constructor(source: Algorithm | Context, options?: ContextOptions) {
    super();
    const isContext = typeof (source as Partial<Context> | undefined)?.update === 'function';
    const context = isContext ? source : new DigestContext(source as Algorithm, options);
    this.context = context as Context;
    this.closeOnFree = !isContext;
  }

  get algorithm(): DigestContext['algorithm'] {
    return this.#digestContext('algorithm').algorithm;
  }

  /** Starts again with another algorithm. The rest of the chain stays as it is. */
  setAlgorithm(algorithm: Algorithm, options?: ContextOptions): Promise<void> {
    return this.inTurn(async () => {
      await this.#digestContext('setAlgorithm').init(algorithm, options);
      this.#restart();
    });
  }

  /** The context's `final`, after the reads and writes made so far. */
  final(...args: Parameters<Context['final']>): Promise<Awaited<ReturnType<Context['final']>>> {
    return this.inTurn(() => this.#finish(args)) as Promise<Awaited<ReturnType<Context['final']>>>;
  }

  /** Gives the digest, so it must follow the writes made so far too. */
  override gets(maxBytes?: number): Promise<ResultBuffer | null> {
    // The empty turn holds later reads back until those writes are done.
    this.inTurn(() => {}).catch(() => {});
    return super.gets(maxBytes);
  }

  protected override async onRead(maxBytes: number, options: ReadOptions): Promise<Buffer | null> {
    this.#checkRunning();
    const data = await this.downstream.read(maxBytes, options);
    if (data) await this.#hash(data);
    return data;
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const next = this.downstream;
    this.#checkRunning();
    this.#writer.throwDeferred();
    let taken = 0;
    while (taken < data.length) {
      const part = data.subarray(taken, taken + WRITE_BYTES);
      const count = await this.#writer.offer(next, part, taken > 0);
      await this.#hash(part.subarray(0, count));
      taken += count;
      if (count < part.length) break;
    }
    return taken;
  }

  protected override async onGets(maxBytes: number): Promise<Buffer | null> {
    const isDue = !this.#hasEnded && this.#unreadDigest.length === 0;
    if (isDue) this.#unreadDigest.accept((await this.#finish([])) as Buffer);
    return this.#unreadDigest.length > 0 ? this.#unreadDigest.take(maxBytes) : null;
  }

  protected override onFlush(): Promise<boolean> {
    return this.#writer.flush(this.downstream);
  }

  protected override async onReset(): Promise<void> {
    if (!this.context.reset) throw unsupported(this.context, 'reset');
    await this.context.reset();
    this.#restart();
    this.#writer.clear();
    await super.onReset();
  }

  protected override async onDup(): Promise<DigestBio<HashingContext>> {
    if (!this.context.copy) throw unsupported(this.context, 'copy');
    const twin = new DigestBio(await this.context.copy());
    twin.closeOnFree = true;
    return twin;
  }

  protected override async onFree(): Promise<void> {
    if (this.closeOnFree) await this.context.dispose();
  }

  async #hash(data: Buffer): Promise<void> {
    for (let start = 0; start < data.length; start += UPDATE_BYTES) {
      await this.context.update(data.subarray(start, start + UPDATE_BYTES));
    }
  }

  async #finish(args: never[]): Promise<unknown> {
    const result = await this.context.final(...args);
    this.#hasEnded = !(this.context instanceof DigestContext && this.context.hasFlag('autoReset'));
    return result;
  }

  #restart(): void {
    this.#hasEnded = false;
    this.#unreadDigest.clear();
  }

  // Checked first, or data would pass that the context then refuses.
  #checkRunning(): void {
    if (!this.#hasEnded) return;
    const message = 'This digest has ended. Call reset() or setAlgorithm() to start another.';
    throw new DigestdError('ERR_DIGESTD_FINALIZED', message);
  }

  #digestContext(operation: string): DigestContext {
    if (this.context instanceof DigestContext) return this.context;
    throw unsupported(this.context, operation);
  }
}
