// What the name of a list says about it.

import { hasFormatSuffix } from '#integrity/formats';
import { type AlgorithmSpec, findAlgorithm } from '#sdk';
import type { ByteString } from '#system';

const TOOL_STEMS: Readonly<Record<string, string>> = { b2: 'blake2b', b3: 'blake3', sfv: 'crc32' };
const WRAPPER_SUFFIXES = /(\.(txt|asc))+$/i;

function baseName(path: ByteString): ByteString {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** `sha256`, `SHA256SUMS`, `b3sum`, `sha3_256`. */
function algorithmOfWord(word: string): AlgorithmSpec | undefined {
  const stem = word
    .toLowerCase()
    .replace(/-?(check)?sums?$/, '')
    .replaceAll('_', '-');
  const spec = findAlgorithm(Object.hasOwn(TOOL_STEMS, stem) ? TOOL_STEMS[stem]! : stem);
  return spec?.digestBytes ? spec : undefined;
}

/** The algorithm that ends the name, and whether it is spelled as only a list would have it. */
function parseName(path: ByteString): { spec: AlgorithmSpec; isTelling: boolean } | undefined {
  const name = baseName(path).replace(WRAPPER_SUFFIXES, '');
  const last = name.slice(name.lastIndexOf('.') + 1);
  const words = last.split(/[-_ ]/);
  for (let start = 0; start < words.length; start++) {
    const word = words.slice(start).join('-');
    const spec = algorithmOfWord(word);
    // `disk-b2.txt` names no algorithm.
    if (!spec || (start > 0 && word.length < 3)) continue;
    const isSuffix = start === 0 && last !== name;
    const isProgram = /sum$/.test(baseName(path));
    return { spec, isTelling: isSuffix || (/sums?$/i.test(word) && !isProgram) };
  }
  return undefined;
}

export function algorithmOfListName(path: ByteString): AlgorithmSpec | undefined {
  const firstPart = baseName(path).split('.')[0]!;
  return (
    parseName(path)?.spec ?? (/sums$/i.test(firstPart) ? algorithmOfWord(firstPart) : undefined)
  );
}

/** Whether a search of a tree should take this file for a list. */
export function isListName(path: ByteString): boolean {
  if (/\.asc$/i.test(path)) return false;
  const isGeneric = /(^|[-_.])(CHECKSUMS?(\.txt)?|checksums\.txt)$/.test(baseName(path));
  return isGeneric || hasFormatSuffix(path) || parseName(path)?.isTelling === true;
}

/** The file that a sidecar such as `a.iso.sha256` is about: its own name less the suffix. */
export function sidecarSubject(path: ByteString): ByteString | undefined {
  const name = baseName(path);
  const [, subject, suffix] = /^(.+)\.([^.]+)$/s.exec(name.replace(WRAPPER_SUFFIXES, '')) ?? [];
  const isSidecar =
    suffix && (algorithmOfWord(suffix) || /^(sha|sri|hash|digest|(check)?sum)$/i.test(suffix));
  return isSidecar ? subject : undefined;
}

/** Where a list's detached signature may be. The list cannot hold the digest of that. */
export function signaturePathsOf(list: ByteString): ByteString[] {
  return ['.sig', '.asc', '.gpg', '.sign'].map((suffix) => list + suffix);
}
