// What the name of a list says about it.

import { familyOf, hasFormatSuffix } from '#integrity/formats';
import { type AlgorithmSpec, findAlgorithm } from '#sdk';
import { type ByteString, baseName } from '#system';

const TOOL_STEMS: Readonly<Record<string, string>> = {
  b2: 'blake2b',
  b3: 'blake3',
  sfv: 'crc32',
  xxhash: 'xxh',
};
const WRAPPER_SUFFIXES = /(\.(txt|asc))+$/i;

/** `sha256`, `SHA256SUMS`, `SHASUMS256`, `b3sum`, `sha3_256`. Several, for a family such as `sha3`. */
function algorithmsOfWord(word: string): AlgorithmSpec[] | undefined {
  const stem = word
    .toLowerCase()
    .replace(/^shasums?(?=\d)/, 'sha')
    .replace(/-?(check)?sums?$/, '')
    .replaceAll('_', '-');
  const name = Object.hasOwn(TOOL_STEMS, stem) ? TOOL_STEMS[stem]! : stem;
  const spec = findAlgorithm(name);
  return spec?.digestBytes ? [spec] : familyOf(name);
}

/** The algorithm that ends the name, and whether it is spelled as only a list would have it. */
function parseName(path: ByteString): { specs: AlgorithmSpec[]; isTelling: boolean } | undefined {
  const name = baseName(path).replace(WRAPPER_SUFFIXES, '');
  const last = name.slice(name.lastIndexOf('.') + 1);
  const words = last.split(/[-_ ]/);
  for (let start = 0; start < words.length; start++) {
    const word = words.slice(start).join('-');
    const specs = algorithmsOfWord(word);
    // `disk-b2.txt` names no algorithm.
    if (!specs || (start > 0 && word.length < 3)) continue;
    const isSuffix = start === 0 && last !== name;
    const isProgram = /sum$/.test(baseName(path));
    return { specs, isTelling: isSuffix || (/sums?\d*$/i.test(word) && !isProgram) };
  }
  return undefined;
}

/** None, one, or a family whose members differ in length. */
export function algorithmsOfListName(path: ByteString): AlgorithmSpec[] {
  const firstPart = baseName(path).split('.')[0]!;
  const byFirstPart = /sums\d*$/i.test(firstPart) ? algorithmsOfWord(firstPart) : undefined;
  return parseName(path)?.specs ?? byFirstPart ?? [];
}

export function algorithmOfListName(path: ByteString): AlgorithmSpec | undefined {
  const [spec, rival] = algorithmsOfListName(path);
  return rival ? undefined : spec;
}

/** Whether only a list has such a name. */
export function isListName(path: ByteString): boolean {
  if (/\.asc$/i.test(path)) return false;
  const isGeneric = /(^|[-_.])(CHECKSUMS?(\.txt)?|checksums\.txt)$/.test(baseName(path));
  return isGeneric || hasFormatSuffix(path) || parseName(path)?.isTelling === true;
}

/** Whether lists often have this name, though an essay or a program may have it too. */
export function mayBeListName(path: ByteString): boolean {
  const name = baseName(path);
  // A bag's manifests have rules of their own.
  if (/^(tag)?manifest-\w+\.txt$/.test(name)) return false;
  if (/\.(mhl|digests|sha)$|[-_.]checksums?$/i.test(name)) return true;
  const isText = /\.txt$/i.test(name);
  const stem = isText ? name.slice(0, -'.txt'.length) : name;
  if (/^((check|sha)sums?|(check)?sums|hashes)$/i.test(stem)) return true;
  // `B2.txt` is likelier a sample's data than a list of BLAKE2b.
  if (stem.length < 3) return false;
  if (!isText) return algorithmsOfWord(name) !== undefined;
  return (
    parseName(path) !== undefined || /(^|[-_. ])(check|sha\d*|md5)sums?\d*($|[-_. ])/i.test(stem)
  );
}

/** The file that a sidecar such as `a.iso.sha256` is about: its own name less the suffix. */
export function sidecarSubject(path: ByteString): ByteString | undefined {
  const name = baseName(path);
  const [, subject, suffix] = /^(.+)\.([^.]+)$/s.exec(name.replace(WRAPPER_SUFFIXES, '')) ?? [];
  const isSidecar =
    suffix && (algorithmsOfWord(suffix) || /^(sha|sri|hash|digest|(check)?sum)$/i.test(suffix));
  return isSidecar ? subject : undefined;
}

/** Where a list's detached signature may be. The list cannot hold the digest of that. */
export function signaturePathsOf(list: ByteString): ByteString[] {
  return ['.sig', '.asc', '.gpg', '.sign'].map((suffix) => list + suffix);
}
