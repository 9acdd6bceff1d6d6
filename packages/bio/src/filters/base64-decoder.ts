import type { TextDecoder as Transcoder } from 'node:util';
import { DigestdError } from '#system';
import { NEWLINE, NO_BYTES } from '../core/bytes.js';
import { truncated } from '../core/errors.js';
import type { Coder } from './codec-bio.js';

const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

/** Turns text that starts with a byte order mark into UTF-8 without one. */
class MarkedText {
  /** The first bytes, while they may yet turn out to be a mark. */
  #start: Buffer | undefined = NO_BYTES;
  #transcoder: Transcoder | undefined;

  get isUndecided(): boolean {
    return Boolean(this.#start?.length);
  }

  update(data: Buffer): Buffer {
    if (!this.#start) {
      return this.#transcoder ? Buffer.from(this.#transcoder.decode(data, { stream: true })) : data;
    }
    const text = Buffer.concat([this.#start, data]);
    const head = text.toString('hex', 0, 3);
    for (const [mark, encoding] of Object.entries(BYTE_ORDER_MARKS)) {
      if (head.startsWith(mark)) this.#transcoder = new TextDecoder(encoding);
      else if (mark.startsWith(head)) {
        this.#start = text;
        return NO_BYTES;
      }
    }
    this.#start = undefined;
    return this.update(text);
  }

  final(): Buffer {
    return Buffer.from(this.#transcoder?.decode() ?? '');
  }
}

// RFC 4648, section 4
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const DIGITS = Int8Array.from({ length: 256 }, (_, byte) =>
  ALPHABET.indexOf(String.fromCharCode(byte)),
);
const [TAB, RETURN, SPACE, DASH, EQUALS] = [0x09, 0x0d, 0x20, 0x2d, 0x3d];
const BEGIN = '-----BEGIN ';
const END = '-----END ';
const MAX_BEGIN_LINE_BYTES = 1024;

/** Takes lines of any length, blanks, and PEM's first and last lines. Nothing else. */
export class Base64Decoder implements Coder {
  isComplete = false;
  readonly #text = new MarkedText();
  #line = 1;
  #hasDigits = false;
  #isArmored = false;
  /** A line of dashes, as far as it has come. */
  #boundary = '';
  /** The group of four that is under way: its bits, its characters, and the `=` among them. */
  #bits = 0;
  #count = 0;
  #padding = 0;

  update(data: Buffer): Buffer {
    return this.#decode(this.#text.update(data));
  }

  final(): Buffer {
    if (!this.isComplete) this.#decode(this.#text.final());
    if (this.#isArmored && !this.isComplete) {
      throw truncated('The base64 input is cut off: its "-----END" line is missing');
    }
    if (this.#count > 0 || this.#boundary || this.#text.isUndecided) {
      throw truncated('The base64 input is cut off: it does not end with a whole group of four');
    }
    return NO_BYTES;
  }

  #decode(text: Buffer): Buffer {
    const output = Buffer.allocUnsafe(3 * Math.ceil(text.length / 4));
    let length = 0;
    for (let at = 0; at < text.length && !this.isComplete; ) {
      // Nearly all the text is whole groups of digits. Anything else makes `bits` negative.
      if (this.#count === 0 && this.#hasDigits && !this.#boundary) {
        for (; at + 4 < text.length; at += 4, length += 3) {
          const bits =
            (DIGITS[text[at]!]! << 18) |
            (DIGITS[text[at + 1]!]! << 12) |
            (DIGITS[text[at + 2]!]! << 6) |
            DIGITS[text[at + 3]!]!;
          if (bits < 0) break;
          output[length] = bits >> 16;
          output[length + 1] = bits >> 8;
          output[length + 2] = bits;
        }
      }
      this.#take(text[at++]!);
      if (this.#count === 4) {
        output.writeUIntBE(this.#bits, length, 3);
        length += 3 - this.#padding;
        this.#bits = this.#count = this.#padding = 0;
      }
    }
    return output.subarray(0, length);
  }

  #take(byte: number): void {
    if (this.#boundary || byte === DASH) this.#takeBoundary(byte);
    else if (byte !== NEWLINE && byte !== RETURN && byte !== SPACE && byte !== TAB) {
      const digit = DIGITS[byte]!;
      if (digit < 0 && byte !== EQUALS) throw this.#unexpected(byte);
      if (byte === EQUALS ? this.#count < 2 : this.#padding > 0) {
        throw this.#notBase64('has "=" in the wrong place');
      }
      this.#bits = (this.#bits << 6) | Math.max(digit, 0);
      this.#count++;
      if (byte === EQUALS) this.#padding++;
      this.#hasDigits = true;
    }
    if (byte === NEWLINE) this.#line++;
  }

  #takeBoundary(byte: number): void {
    const line = this.#boundary + String.fromCharCode(byte);
    const expected = this.#isArmored ? END : this.#hasDigits ? '' : BEGIN;
    this.#boundary = line;
    if (line === END && this.#isArmored) {
      this.isComplete = true;
      this.#boundary = '';
    } else if (expected !== BEGIN || !line.startsWith(BEGIN)) {
      if (!expected.startsWith(line)) throw this.#unexpected(DASH);
    } else if (byte === NEWLINE || byte === RETURN) {
      this.#isArmored = true;
      this.#boundary = '';
    } else if (line.length > MAX_BEGIN_LINE_BYTES) {
      throw this.#notBase64(`is longer than ${MAX_BEGIN_LINE_BYTES} bytes`);
    }
  }

  #unexpected(byte: number): DigestdError {
    return this.#notBase64(`has the byte 0x${byte.toString(16).padStart(2, '0')}`);
  }

  #notBase64(problem: string): DigestdError {
    const message = `The input is not base64: line ${this.#line} ${problem}`;
    return new DigestdError('ERR_DIGESTD_BAD_BASE64', message);
  }
}
