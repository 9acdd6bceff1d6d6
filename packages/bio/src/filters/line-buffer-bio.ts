import { checkOptions } from '#sdk';
import type { Awaitable } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { NEWLINE } from '../core/bytes.js';
import { checkWhole } from '../core/errors.js';
import { FilterBio } from '../core/filter-bio.js';
import { Outbox } from '../core/outbox.js';

const DEFAULT_LINE_BYTES = 10 * 1024;

/** Holds output back until its line is whole, or longer than `lineBytes`. Reads pass through. */
export class LineBufferBio extends FilterBio {
  override readonly methodName: string = 'linebuffer';
  override readonly methodType: number = BIO_TYPE.LINEBUFFER;
  readonly lineBytes: number;
  readonly #output = new Outbox();
  /** Whether what is held is a whole line that the next BIO put off. */
  #overdue = false;

  constructor(options: { readonly lineBytes?: number } = {}) {
    super();
    checkOptions(options, ['lineBytes']);
    this.lineBytes = checkWhole('lineBytes', options.lineBytes ?? DEFAULT_LINE_BYTES, 1);
  }

  protected override async onWrite(data: Buffer): Promise<number> {
    const next = this.downstream;
    this.#output.throwDeferred();
    if (this.#overdue && !(await this.#output.drain(next))) return 0;
    this.#overdue = false;
    let taken = 0;
    while (taken < data.length) {
      const room = this.lineBytes - this.#output.length;
      const lineEnd = data.indexOf(NEWLINE, taken) + 1;
      const line = data.subarray(taken, lineEnd || data.length);
      if (lineEnd === 0 && line.length <= room) {
        this.#output.hold(line);
        return data.length;
      }
      if (this.#output.length > 0) {
        this.#output.hold(line.subarray(0, room));
        taken += Math.min(room, line.length);
        this.#overdue = true;
        if (!(await this.#output.drain(next, taken > 0))) break;
        this.#overdue = false;
      } else {
        const count = await this.#output.offer(next, line, taken > 0);
        if (count === 0) break;
        taken += count;
      }
    }
    return taken;
  }

  protected override onGets(maxBytes: number): Promise<Buffer | null> {
    return this.downstream.gets(maxBytes);
  }

  protected override onFlush(): Promise<boolean> {
    return this.#output.flush(this.downstream);
  }

  protected override onReset(): Awaitable<void> {
    this.#output.clear();
    return super.onReset();
  }

  protected override onWpending(): Awaitable<number> {
    return this.#output.length || super.onWpending();
  }

  protected override async onSeek(position: number): Promise<void> {
    await this.#output.drainAll(this.downstream);
    await this.downstream.seek(position);
  }

  protected override async onTell(): Promise<number> {
    return (await this.downstream.tell()) + this.#output.length;
  }

  protected override onDup(): LineBufferBio {
    return new LineBufferBio({ lineBytes: this.lineBytes });
  }
}
