// Gentoo's Manifest (GLEP 74), and the comments that name the algorithms of a .DIGESTS file.
import { findAlgorithm } from '#sdk';
import { type ByteString, toByteString } from '#system';
import {
  BadLine,
  type Format,
  NESTED_LISTS,
  parseSize,
  type WrittenDigest,
  type WrittenEntry,
} from './format.js';

const ENTRY = /^(DIST|DATA|EBUILD|MISC|AUX|MANIFEST)[ \t]+[^ \t]+[ \t]+\d+[ \t]+[A-Z]/;
const OTHER_LINE = /^(TIMESTAMP[ \t]+\d[\w:-]+|IGNORE[ \t]+[^ \t]+)[ \t]*$/;
const ESCAPE = /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U000[\da-fA-F]{5})?/g;

function unescaped(path: ByteString): ByteString {
  return path.replace(ESCAPE, (_, code: string | undefined) => {
    if (!code) throw new BadLine('its name has an escape other than \\x, \\u and \\U');
    return toByteString(String.fromCodePoint(Number.parseInt(code.slice(1), 16)));
  });
}

function read(line: ByteString): WrittenEntry | undefined {
  if (OTHER_LINE.test(line)) return undefined;
  if (!ENTRY.test(line))
    throw new BadLine("a Manifest's entry is a type, a name, a size and digests");
  const [type, path, size, ...pairs] = line.match(/[^ \t]+/g)!;
  const digests: WrittenDigest[] = [];
  for (let at = 0; at < pairs.length; at += 2)
    digests.push({ tag: pairs[at]!.replace('_', '-'), text: pairs[at + 1] ?? '' });
  return {
    name: (type === 'AUX' ? 'files/' : '') + unescaped(path!),
    size: parseSize(size),
    digests,
    unchecked: type === 'MANIFEST' ? NESTED_LISTS : undefined,
  };
}

export const gentoo: Format = {
  byLines: { fits: (line) => ENTRY.test(line) || OTHER_LINE.test(line), parser: () => ({ read }) },
  algorithmInComment(comment) {
    const tag = /^# (\w+) HASH[ \t]*$/.exec(comment)?.[1]?.replace('_', '-');
    // `# FILE HASH` is just a comment.
    return tag && (findAlgorithm(tag) || tag.startsWith('STREEBOG')) ? tag : undefined;
  },
};
