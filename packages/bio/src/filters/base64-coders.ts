import { DigestdError } from '#sdk';
import { NEWLINE, NO_BYTES } from '../core/bytes.js';
import { truncated } from '../core/errors.js';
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

const BLANKS = /[ \t\r\n]+/g;
const NOT_BASE64 = /[^A-Za-z0-9+/= \t\r\n]/;
const PREAMBLE = /^(\xef\xbb\xbf)?[ \t\r\n]*/;
const BEGIN = '-----BEGIN ';
const END = '-----END ';
const MAX_BEGIN_LINE_BYTES = 1024;

function notBase64(problem: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_BASE64', `The input is not base64: ${problem}`);
}

/** Decodes whole groups of four. Padding may end any of them, as it does when files are joined. */
function decodeGroups(text: string): Buffer {
  const output = Buffer.allocUnsafe((text.length / 4) * 3);
  let length = 0;
  for (let start = 0; start < text.length; ) {
    const padding = text.indexOf('=', start);
    const end = padding < 0 ? text.length : padding - (padding % 4) + 4;
    if (padding >= 0 && (padding % 4 < 2 || text[end - 1] !== '=')) {
      throw notBase64('it has "=" in the wrong place');
    }
    length += output.write(text.slice(start, end), length, 'base64');
    start = end;
  }
  return output.subarray(0, length);
}

/** Takes lines of any length, a byte order mark, and PEM's first and last lines. Nothing else. */
export class Base64Decoder implements Coder {
  isComplete = false;
  #stage: 'preamble' | 'bare' | 'armored' = 'preamble';
  /** Text that cannot be judged until more has come. */
  #undecided = '';
  #partGroup = '';
  #bytesSeen = 0;

  update(data: Buffer): Buffer {
    this.#bytesSeen += data.length;
    let text = this.#undecided + data.toString('latin1');
    this.#undecided = '';
    if (this.#stage === 'preamble') text = this.#skipPreamble(text);
    const oddAt = text.search(NOT_BASE64);
    if (oddAt >= 0) {
      this.#acceptEndLine(text.slice(oddAt));
      text = text.slice(0, oddAt);
    }
    const groups = this.#partGroup + text.replace(BLANKS, '');
    const whole = groups.length - (groups.length % 4);
    this.#partGroup = groups.slice(whole);
    return decodeGroups(groups.slice(0, whole));
  }

  final(): Buffer {
    if (this.#stage === 'armored' && !this.isComplete) {
      throw truncated('The base64 input is cut off: its "-----END" line is missing');
    }
    if (this.#partGroup || this.#undecided) {
      throw truncated('The base64 input is cut off: it does not end with a whole group of four');
    }
    return NO_BYTES;
  }

  #skipPreamble(input: string): string {
    const text = input.replace(PREAMBLE, '');
    const begins = text.startsWith(BEGIN);
    const lineEnd = begins ? text.search(/[\r\n]/) : -1;
    if (begins && (lineEnd < 0 ? text.length : lineEnd) > MAX_BEGIN_LINE_BYTES) {
      throw notBase64(`its "-----BEGIN" line is longer than ${MAX_BEGIN_LINE_BYTES} bytes`);
    }
    if (lineEnd >= 0) {
      this.#stage = 'armored';
      return text.slice(lineEnd);
    }
    if (begins || BEGIN.startsWith(text) || '\xef\xbb\xbf'.startsWith(text)) {
      this.#undecided = text;
      return '';
    }
    this.#stage = 'bare';
    return text;
  }

  #acceptEndLine(text: string): void {
    if (this.#stage === 'armored' && text.startsWith(END)) this.isComplete = true;
    else if (this.#stage === 'armored' && END.startsWith(text)) this.#undecided = text;
    else {
      const byte = text.charCodeAt(0).toString(16).padStart(2, '0');
      throw notBase64(`it has the byte 0x${byte} at offset ${this.#bytesSeen - text.length}`);
    }
  }
}
