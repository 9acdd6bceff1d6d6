import { NEWLINE, NO_BYTES } from '../core/bytes.js';
import type { Coder } from './codec-bio.js';

const LINE_CHARACTERS = 64;
const LINE_INPUT_BYTES = 48;

export class Base64Encoder implements Coder {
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
