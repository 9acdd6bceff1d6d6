import { BASE32, BadLine, toHex, type WrittenDigest } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { ALGORITHMS, type AlgorithmSpec, findAlgorithm, withLength } from '#sdk';

/** What a digest is taken for when nothing names its algorithm, by its bytes. */
const USUAL_ALGORITHMS: Readonly<Record<number, string>> = {
  4: 'crc32',
  16: 'md5',
  20: 'sha1',
  28: 'sha224',
  32: 'sha256',
  48: 'sha384',
  64: 'sha512',
};

export function othersOfItsLength(spec: AlgorithmSpec): AlgorithmSpec[] {
  return ALGORITHMS.filter((other) => other !== spec && other.digestBytes === spec.digestBytes);
}

export function assumptionNotice({ tag, digestBytes }: AlgorithmSpec): string {
  return `no algorithm is named, so ${2 * digestBytes} hex digits are taken for ${tag}; -a chooses`;
}

function whyNotADigest(text: string): string {
  if (text === '') return 'its digest is empty';
  if (/\.\.\.$|\xe2\x80\xa6$/.test(text)) return 'its digest is cut off';
  if (text.length === 39 && BASE32.test(text))
    return 'its base32 digest is TTH, which is not supported';
  return 'its digest is neither hex nor base64';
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
  #last: { tag: string | undefined; digits: number; spec: AlgorithmSpec } | undefined;

  constructor(asked: readonly AlgorithmSpec[], byListName: AlgorithmSpec | undefined) {
    this.#asked = asked;
    this.#named = asked.length > 0 || !byListName ? asked : [byListName];
  }

  /** The algorithm that the list is expected to use, if anything has said. */
  get expected(): AlgorithmSpec | undefined {
    return this.#named[0] ?? this.#last?.spec;
  }

  /** `isAlone` is false when the entry has other digests, so that `-a` need not name this one. */
  resolve({ text, tag }: WrittenDigest, isAlone: boolean): [AlgorithmSpec, hex: string] {
    const hex = toHex(text);
    const last = this.#last;
    if (hex && last && last.tag === tag && last.digits === hex.length && isAlone)
      return [last.spec, hex];
    const tagged = tag === undefined ? undefined : this.#byTag(tag);
    if (!hex) throw new BadLine(whyNotADigest(text));
    const spec = tagged
      ? this.#fitTagged(tagged, hex.length, isAlone)
      : this.#fitUntagged(hex.length, isAlone);
    if (isAlone) this.#last = { tag, digits: hex.length, spec };
    return [spec, hex];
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

  #byTag(tag: string): AlgorithmSpec {
    if (/^HMAC-/i.test(tag)) throw new BadLine('it is an HMAC, which takes a key to check');
    const spec = findAlgorithm(tag);
    if (!spec?.digestBytes) throw new BadLine(`the algorithm ${quoteBytes(tag)} is not supported`);
    return spec;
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
    if (!usual) {
      throw new BadLine(
        `no usual algorithm has ${digits} hex digits; if it is whole, name it with -a`,
      );
    }
    if (!this.assumed.includes(usual)) this.assumed.push(usual);
    return usual;
  }
}
