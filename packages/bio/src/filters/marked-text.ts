import type { TextDecoder as Transcoder } from 'node:util';
import { NO_BYTES } from '../core/bytes.js';

const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

/** Turns text that starts with a byte order mark into UTF-8 without one. */
export class MarkedText {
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
