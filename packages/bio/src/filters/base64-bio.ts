import { checkOptions } from '#sdk';
import type { Awaitable } from '#system';
import { BIO_TYPE } from '../core/bio-type.js';
import { NEWLINE, NO_BYTES } from '../core/bytes.js';
import type { Direction } from '../core/types.js';
import { Base64Decoder } from './base64-decoder.js';
import { CodecBio, type Coder } from './codec-bio.js';

const LINE_CHARACTERS = 64;
const LINE_INPUT_BYTES = 48;

class Base64Encoder implements Coder {
  readonly #newlines: boolean;
  #rest = NO_BYTES;

  constructor(newlines: boolean) {
    this.#newlines = newlines;
  }

  /** The bytes that wait for their line or their group of three to fill. */
  get heldBytes(): number {
    return this.#rest.length;
  }

  update(data: Buffer): Buffer {
    const input = this.#rest.length > 0 ? Buffer.concat([this.#rest, data]) : data;
    const whole = input.length - (input.length % (this.#newlines ? LINE_INPUT_BYTES : 3));
    this.#rest = Buffer.from(input.subarray(whole));
    return this.#encode(input.subarray(0, whole));
  }

  final(): Buffer {
    const output = this.#encode(this.#rest);
    this.#rest = NO_BYTES;
    return output;
  }

  #encode(data: Buffer): Buffer {
    const text = data.toString('base64');
    const lines = this.#newlines ? Math.ceil(text.length / LINE_CHARACTERS) : 0;
    const output = Buffer.allocUnsafe(text.length + lines);
    // The text starts at the back, and each line moves forward to make room for its newline.
    output.write(text, lines, 'latin1');
    for (let line = 0; line < lines; line++) {
      const from = lines + line * LINE_CHARACTERS;
      const end = Math.min(from + LINE_CHARACTERS, output.length);
      const to = line * (LINE_CHARACTERS + 1);
      output.copyWithin(to, from, end);
      output[to + end - from] = NEWLINE;
    }
    return output;
  }
}

export interface Base64Options {
  /** With `false`, writes one line with no newline. Reading takes either form. */
  readonly newlines?: boolean;
}

const SLICE_BYTES = 1024;

/** Encodes what is written and decodes what is read. `flush` writes the last, padded group. */
export class Base64Bio extends CodecBio {
  override readonly methodName: string = 'base64 encoding';
  override readonly methodType: number = BIO_TYPE.BASE64;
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
