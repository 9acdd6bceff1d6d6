// `TAG (NAME) = DIGEST`, as BSD and `--tag` write it, and OpenSSL's `TAG(NAME)= DIGEST`.
import { findAlgorithm } from '#sdk';
import type { ByteString } from '#system';
import {
  type AlikeEntries,
  alikeEntries,
  escapeName,
  NEEDS_ESCAPE,
  unescapeName,
  type WritableFormat,
  type WrittenEntry,
} from './format.js';

const ENTRY = /^[ \t]*(\\?)([A-Za-z][\w/-]*) *\((.*)\)[ \t]*=[ \t]*([^ \t)]+)[ \t]*$/s;

export function isTagged(line: ByteString): boolean {
  return findAlgorithm(ENTRY.exec(line)?.[2] ?? '') !== undefined;
}

export function hasTaggedShape(line: ByteString): boolean {
  return ENTRY.test(line);
}

export function readTagged(line: ByteString): WrittenEntry | undefined {
  const match = ENTRY.exec(line);
  if (!match) return undefined;
  const name = match[1] ? unescapeName(match[3]!) : match[3];
  return { name, digests: [{ text: match[4]!, tag: match[2] }] };
}

function readAlike(lines: readonly ByteString[], start: number, digits: number): AlikeEntries {
  const [opening] = /^[\w/-]+ *\(/.exec(lines[start - 1]!) ?? [];
  const names: ByteString[] = [];
  const digests: string[] = [];
  for (let at = start; opening && at < lines.length; at++) {
    const line = lines[at]!;
    const digestAt = line.length - digits - (line.endsWith('\r') ? 1 : 0);
    const name = line.slice(opening.length, Math.max(0, digestAt - ') = '.length));
    if (!line.startsWith(opening) || !line.endsWith(') = ', digestAt)) break;
    if (name === '' || name.endsWith('\r') || name.includes('\0')) break;
    names.push(name);
    digests.push(line.slice(digestAt, digestAt + digits));
  }
  return alikeEntries(names, digests, digits);
}

export const bsd: WritableFormat = {
  anywhere: { fits: isTagged, parser: () => ({ format: 'bsd', read: readTagged, readAlike }) },
  writing: {
    takesZero: true,
    takesBase64: true,
    start: (specs, { zero }) => ({
      line(name, _size, digests) {
        const isEscaped = !zero && NEEDS_ESCAPE.test(name);
        const shown = isEscaped ? escapeName(name) : name;
        let lines = '';
        for (let at = 0; at < specs.length; at++)
          lines += `${isEscaped ? '\\' : ''}${specs[at]!.tag} (${shown}) = ${digests[at]}${zero ? '\0' : '\n'}`;
        return lines;
      },
    }),
  },
};
