import {
  BASE32,
  BadLine,
  familyOf,
  toHex,
  UncheckedDigest,
  type WrittenDigest,
} from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { ALGORITHMS, type AlgorithmSpec, findAlgorithm, withLength } from '#sdk';

/** What a digest is taken for when nothing names its algorithm, by its bytes. */
const USUAL_ALGORITHMS: Readonly<Record<number, string>> = {
  4: 'crc32',
  8: 'xxh64',
  16: 'md5',
  20: 'sha1',
  28: 'sha224',
  32: 'sha256',
  48: 'sha384',
  64: 'sha512',
};

/** What RHash writes untagged and we lack, by the count of its digits. */
const LACKED_BASE32: Readonly<Record<number, string>> = { 32: 'AICH', 39: 'TTH' };
const TIGER_DIGITS = 48;

export function othersOfItsLength(spec: AlgorithmSpec): AlgorithmSpec[] {
  return ALGORITHMS.filter((other) => other !== spec && other.digestBytes === spec.digestBytes);
}

export function assumptionNotice({ tag, digestBytes }: AlgorithmSpec): string {
  return `no algorithm is named, so ${2 * digestBytes} hex digits are taken for ${tag}; -a chooses`;
}

function whyNotADigest(text: string): string {
  if (text === '') return 'its digest is empty';
  if (/\.\.\.$|\xe2\x80\xa6$/.test(text)) return 'its digest is cut off';
  return 'its digest is neither hex nor base64';
}

/** Short base64 may look like a word or like hex: only its length tells. */
function asBase64(digestBytes: number, text: string): string | undefined {
  if (text.length * 3 !== digestBytes * 4 || !/^[A-Za-z\d+/]+$/.test(text)) return undefined;
  const isCutHex = text.length >= 16 && /^[\da-f]+$/i.test(text);
  return isCutHex ? undefined : Buffer.from(text, 'base64').toString('hex');
}

function rowOf(spec: AlgorithmSpec): AlgorithmSpec {
  return spec.base ?? spec;
}

/** Untagged BLAKE2b has the length of its digits, as in b2sum. A short one is not a prefix. */
function takesAnyLength(spec: AlgorithmSpec): boolean {
  return spec.name === 'blake2b512';
}

function wrongLength(spec: AlgorithmSpec, digits: number): BadLine {
  const remedy = spec.xof && digits % 2 === 0 ? `; if it is whole, use --length ${digits * 4}` : '';
  return new BadLine(`${spec.tag} has ${2 * spec.digestBytes} hex digits, not ${digits}${remedy}`);
}

/** Settles each digest's algorithm: by its tag, else as asked, else by the list's name or length. */
export class AlgorithmChooser {
  /** The algorithms that nothing but a digest's length has chosen, in the order met. */
  readonly assumed: AlgorithmSpec[] = [];
  readonly #asked: readonly AlgorithmSpec[];
  readonly #named: readonly AlgorithmSpec[];
  #announced: string | undefined;
  #last: { tag: string | undefined; digits: number; spec: AlgorithmSpec } | undefined;

  constructor(asked: readonly AlgorithmSpec[], byListName: readonly AlgorithmSpec[]) {
    this.#asked = asked;
    this.#named = asked.length > 0 ? asked : byListName;
  }

  /** The algorithm that the list is expected to use, if anything has said. */
  get expected(): AlgorithmSpec | undefined {
    return this.#named[0] ?? this.#last?.spec;
  }

  /** A comment has named the algorithm of the untagged digests that follow, if they have its length. */
  announce(tag: string): void {
    this.#announced = tag;
  }

  /** `isAlone` is false when the entry has other digests, so that `-a` need not name this one. */
  resolve(digest: WrittenDigest, isAlone: boolean): [AlgorithmSpec, hex: string] {
    const { text } = digest;
    let hex = toHex(text);
    const tag = digest.tag ?? this.#announcedFor(hex);
    const last = this.#last;
    if (hex && last && last.tag === tag && last.digits === hex.length && isAlone)
      return [last.spec, hex];
    const tagged = tag === undefined ? undefined : this.#byTag(tag, hex);
    hex = this.#byBase64(text, hex, tagged) ?? hex;
    if (!hex) {
      const lacked = !tag && BASE32.test(text) && LACKED_BASE32[text.length];
      if (!lacked) throw new BadLine(whyNotADigest(text));
      throw new UncheckedDigest(`its base32 digest is ${lacked}, which is not supported`);
    }
    const spec = tagged
      ? this.#fitTagged(tagged, hex.length, isAlone)
      : this.#fitUntagged(hex.length, isAlone);
    if (isAlone) this.#last = { tag, digits: hex.length, spec };
    return [spec, hex];
  }

  /** What several untagged digests of the length of `spec` may be: it, or all that are named. */
  alongside(spec: AlgorithmSpec): readonly AlgorithmSpec[] {
    const named = this.#named.filter(({ digestBytes }) => digestBytes === spec.digestBytes);
    return named.length > 0 ? named : [spec];
  }

  /** Throws unless the entry has a digest of an algorithm that was asked for. */
  confirm(specs: readonly AlgorithmSpec[]): void {
    if (this.#asked.length === 0 || specs.some((spec) => this.#wasAsked(spec))) return;
    const tags = (list: readonly AlgorithmSpec[]) => list.map(({ tag }) => tag).join(', ');
    throw new BadLine(`it has ${tags(specs)}, but ${tags(this.#asked)} was asked for`);
  }

  #wasAsked(spec: AlgorithmSpec): boolean {
    return this.#asked.some((asked) => asked.name === spec.name || asked === rowOf(spec));
  }

  #announcedFor(hex: string | undefined): string | undefined {
    const spec = this.#announced === undefined ? undefined : findAlgorithm(this.#announced);
    return !spec || 2 * spec.digestBytes === hex?.length ? this.#announced : undefined;
  }

  #byBase64(text: string, hex: string | undefined, tagged: AlgorithmSpec | undefined) {
    const spec = tagged ?? this.#named[0];
    if (!spec) return undefined;
    const mayBeShort = !tagged && !hex && takesAnyLength(spec) && text.length < 64;
    return asBase64(mayBeShort ? 3 * (text.length >> 2) : spec.digestBytes, text);
  }

  #byTag(tag: string, hex: string | undefined): AlgorithmSpec {
    if (/^HMAC-/i.test(tag)) throw new BadLine('it is an HMAC, which takes a key to check');
    const spec =
      findAlgorithm(tag) ??
      familyOf(tag)?.find(({ digestBytes }) => 2 * digestBytes === hex?.length);
    if (spec?.digestBytes) return spec;
    throw new UncheckedDigest(`the algorithm ${quoteBytes(tag)} is not supported`);
  }

  #fitTagged(tagged: AlgorithmSpec, digits: number, isAlone: boolean): AlgorithmSpec {
    // OpenSSL's tag for an XOF does not give its length.
    const resized = this.#asked.find(({ base }) => tagged.xof && base === tagged);
    const spec = resized ?? tagged;
    if (isAlone) this.confirm([spec]);
    if (digits !== 2 * spec.digestBytes) throw wrongLength(spec, digits);
    return spec;
  }

  #fitUntagged(digits: number, isAlone: boolean): AlgorithmSpec {
    const bytes = digits / 2;
    const exact = this.#named.find(({ digestBytes }) => digestBytes === bytes);
    if (exact) return exact;
    const [named] = this.#named;
    if (named && isAlone) {
      const fits = takesAnyLength(named) && Number.isInteger(bytes) && bytes < named.digestBytes;
      if (fits) return withLength(named, bytes);
      throw wrongLength(named, digits);
    }
    const usual = findAlgorithm(USUAL_ALGORITHMS[bytes] ?? '');
    if (!usual && !isAlone && digits === TIGER_DIGITS)
      throw new UncheckedDigest(`its ${digits} hex digits are Tiger, which is not supported`);
    if (!usual) {
      throw new BadLine(
        `no usual algorithm has ${digits} hex digits; if it is whole, name it with -a`,
      );
    }
    if (!this.assumed.includes(usual)) this.assumed.push(usual);
    return usual;
  }
}
