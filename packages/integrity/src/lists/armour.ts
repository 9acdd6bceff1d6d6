// The wrapping of a clearsigned text (RFC 9580, section 7).

import { BadLine } from '#integrity/formats';
import type { ByteString } from '#system';

const MESSAGE_START = '-----BEGIN PGP SIGNED MESSAGE-----';
const SIGNATURE_START = '-----BEGIN PGP SIGNATURE-----';
const SIGNATURE_END = '-----END PGP SIGNATURE-----';
const SIGNATURE_LINE = /^([A-Za-z\d+/=]*|(Version|Comment|Charset|MessageID): .*)$/s;

/** Spaces at the end of a line are not signed, so they are not part of a name. */
export function withoutUnsignedEnd(line: ByteString): ByteString {
  return line.replace(/(?<![ \t\r])[ \t\r]+$/, '');
}

export function startsArmour(line: ByteString): boolean {
  return line.startsWith(MESSAGE_START) && withoutUnsignedEnd(line) === MESSAGE_START;
}

export class Armour {
  #part: 'before' | 'headers' | 'text' | 'signature' | 'after' = 'before';

  /** The signed text in this line, nothing for the armour's own, or else a `BadLine`. */
  unwrap(whole: ByteString): ByteString | BadLine | undefined {
    const line = withoutUnsignedEnd(whole);
    switch (this.#part) {
      case 'text':
        if (line !== SIGNATURE_START) return line.startsWith('- ') ? line.slice(2) : line;
        this.#part = 'signature';
        return undefined;
      case 'headers':
        if (line === '') this.#part = 'text';
        else if (!/^Hash: [\w, -]+$/.test(line)) return new BadLine('it is not a PGP header');
        return undefined;
      case 'signature':
        if (line === SIGNATURE_END) this.#part = 'after';
        else if (!SIGNATURE_LINE.test(line)) return new BadLine('it is inside the PGP signature');
        return undefined;
      default:
        if (this.#part === 'before' && line === MESSAGE_START) this.#part = 'headers';
        else if (line !== '') return new BadLine('it is outside the signed text');
        return undefined;
    }
  }

  get isComplete(): boolean {
    return this.#part === 'after';
  }
}
