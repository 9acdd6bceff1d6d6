import { checkOptions } from '#sdk';
import type { Awaitable } from '#system';
import type { Direction } from '../core/types.js';
import { Base64Decoder } from './base64-decoder.js';
import { Base64Encoder } from './base64-encoder.js';
import { CodecBio, type Coder } from './codec-bio.js';

export interface Base64Options {
  /** With `false`, writes one line with no newline. Reading takes either form. */
  readonly newlines?: boolean;
}

const SLICE_BYTES = 1024;

/** Encodes what is written and decodes what is read. `flush` writes the last, padded group. */
export class Base64Bio extends CodecBio {
  readonly #newlines: boolean;
  #encoder: Base64Encoder;
  #decoder = new Base64Decoder();

  constructor(options: Base64Options = {}) {
    super(SLICE_BYTES);
    checkOptions(options, ['newlines']);
    this.#newlines = options.newlines ?? true;
    this.#encoder = new Base64Encoder(this.#newlines);
  }

  /** @internal */
  protected override coder(direction: Direction): Coder {
    return direction === 'read' ? this.#decoder : this.#encoder;
  }

  /** @internal */
  protected override finishOutput(): Buffer {
    return this.#encoder.final();
  }

  // With no lines, OpenSSL's slices end at a whole group, and the counts of short writes follow.
  /** @internal */
  protected override writeSlice(available: number, sliceBytes: number): number {
    const count = super.writeSlice(available, sliceBytes);
    const { heldBytes } = this.#encoder;
    if (this.#newlines || count + heldBytes < 3) return count;
    return heldBytes > 0 ? 3 - heldBytes : count - (count % 3);
  }

  protected override async onWpending(): Promise<number> {
    return (await super.onWpending()) || this.#encoder.heldBytes;
  }

  protected override onReset(): Awaitable<void> {
    this.#encoder = new Base64Encoder(this.#newlines);
    this.#decoder = new Base64Decoder();
    return super.onReset();
  }

  protected override onDup(): Base64Bio {
    return new Base64Bio({ newlines: this.#newlines });
  }
}
