// A digest with no name: a sidecar file, or one that the user pasted.

import { findAlgorithm } from '#sdk';
import type { ByteString } from '#system';
import { BadLine, type Format, type LineParser, toHex, type WrittenDigest } from './format.js';

const SPACED_BYTES = /^([\da-f]{2}[ :]){7,}[\da-f]{2}$/i;
const PREFIXED = /^(?:([\w/-]+)[-:_] ?|([\w/-]*)\(stdin\)= ?)([A-Za-z\d+/]+={0,2})$/;

/** Hex (old certutil spaces its bytes), base64, SRI, `sha256:HEX`, `XXH3_HEX`, or OpenSSL's `(stdin)= HEX`. */
export function parseBareDigest(line: ByteString): WrittenDigest | undefined {
  const text = line.trim();
  if (SPACED_BYTES.test(text)) return { text: text.replace(/[ :]/g, '') };
  if (text.length >= 8 && toHex(text)) return { text };
  const [, prefix, tag = prefix, digest = ''] = PREFIXED.exec(text) ?? [];
  const isTagKnown = !tag || findAlgorithm(tag);
  return isTagKnown && digest.length >= 8 && toHex(digest)
    ? { text: digest, tag: tag || undefined }
    : undefined;
}

export function bareParser(): LineParser {
  return {
    read(line) {
      const digest = parseBareDigest(line);
      if (!digest) throw new BadLine('it is not a digest; a comment starts with #');
      return { digests: [digest] };
    },
  };
}

export const bare: Format = {
  byLines: {
    fits: (line) => parseBareDigest(line) !== undefined,
    // In a sidecar, `SHA2-256(stdin)= …` names no file, and nor do spaces after a digest.
    winsTie: ({ isSidecar, lines }) =>
      isSidecar && lines.length > 0 && lines.every(parseBareDigest),
    parser: bareParser,
  },
};
