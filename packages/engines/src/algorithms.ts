import { DigestdError, invalidArgument, suggest } from '#system';
import { ALGORITHMS, type AlgorithmSpec } from './algorithm-table.js';

export { ALGORITHMS, type AlgorithmSpec };

/** The longest digest that a name or `outputBytes` may ask of an XOF. */
const MAX_OUTPUT_BYTES = 1 << 20;

export function namesOf(spec: AlgorithmSpec): string[] {
  return [spec.name, spec.tag, ...spec.aliases];
}

let byName: Map<string, AlgorithmSpec> | undefined;

function indexTable(): Map<string, AlgorithmSpec> {
  const index = new Map<string, AlgorithmSpec>();
  for (const spec of ALGORITHMS) {
    for (const name of namesOf(spec)) index.set(name.toLowerCase(), spec);
    if (spec.oid) index.set(spec.oid, spec);
  }
  return index;
}

function longestOutput(base: AlgorithmSpec): number {
  return base.xof ? MAX_OUTPUT_BYTES : base.digestBytes;
}

/** The same algorithm at another length, under a name that says so: `blake2b-128`. */
export function withLength(spec: AlgorithmSpec, digestBytes: number): AlgorithmSpec {
  if (digestBytes === spec.digestBytes) return spec;
  const base = spec.base ?? spec;
  if (digestBytes === base.digestBytes) return base;
  if (!base.stem) throw invalidArgument(`${base.name} gives ${base.digestBytes} bytes, no other`);
  if (!Number.isInteger(digestBytes) || digestBytes < 1 || digestBytes > longestOutput(base)) {
    const range = `1 to ${longestOutput(base)} bytes`;
    throw invalidArgument(`${base.stem} gives ${range}, not ${digestBytes}`);
  }
  const tag = `${base.stem}-${digestBytes * 8}`;
  const unnumbered = { nid: undefined, oid: undefined, aliases: [] };
  return { ...base, ...unnumbered, name: tag.toLowerCase(), tag, digestBytes, base };
}

/** The same algorithm with a seed, under a name that says so: `xxh64-seed42`. */
export function withSeed(spec: AlgorithmSpec, asked: number | bigint): AlgorithmSpec {
  const base = spec.base ?? spec;
  if (!base.seedBits) throw invalidArgument(`${base.name} takes no seed`);
  const seed = Number.isSafeInteger(asked) ? BigInt(asked) : asked;
  if (typeof seed !== 'bigint' || seed !== BigInt.asUintN(base.seedBits, seed)) {
    const kind = base.seedBits > 53 ? 'a safe integer or a BigInt' : 'a whole number';
    throw invalidArgument(`The seed of ${base.name} is ${kind} from 0 to 2^${base.seedBits} - 1`);
  }
  if (seed === 0n) return base;
  const tag = `${base.tag}-seed${seed}`;
  return { ...base, aliases: [], name: tag.toLowerCase(), tag, seed, base };
}

function findWithSeed(name: string): AlgorithmSpec | undefined {
  const [, stem = '', digits = ''] = /^(.+)-seed(0|[1-9]\d{0,19})$/.exec(name) ?? [];
  const base = byName!.get(stem);
  const fits = base?.seedBits && BigInt(digits) >> BigInt(base.seedBits) === 0n;
  return fits ? withSeed(base, BigInt(digits)) : undefined;
}

function findWithLength(name: string): AlgorithmSpec | undefined {
  const [, stem, bits] = /^(\w+)-([1-9]\d{0,8})$/.exec(name) ?? [];
  const base = ALGORITHMS.find((spec) => stem && spec.stem?.toLowerCase() === stem);
  const bytes = Number(bits) / 8;
  const fits = base && Number.isInteger(bytes) && bytes <= longestOutput(base);
  return fits ? withLength(base, bytes) : undefined;
}

/** By name, tag or alias in any case, by OID, by NID, or with a length in bits or a seed. */
export function findAlgorithm(name: string | number): AlgorithmSpec | undefined {
  if (typeof name === 'number') {
    return ALGORITHMS.find((spec) => spec.nid === name || spec.signatureNid === name);
  }
  if (typeof name !== 'string') throw invalidArgument('An algorithm is a name or a NID');
  // A short program that spells its algorithm as the table does never pays for the index.
  const exact = byName ? undefined : ALGORITHMS.find((spec) => spec.name === name);
  if (exact) return exact;
  byName ??= indexTable();
  const lower = name.toLowerCase();
  return byName.get(lower) ?? findWithLength(lower) ?? findWithSeed(lower);
}

export function unknownAlgorithm(name: string | number, known = ALGORITHMS): DigestdError {
  const names = known.flatMap((spec) => namesOf(spec).map((alias) => alias.toLowerCase()));
  const hint = typeof name === 'string' ? suggest(name, names) : '';
  const message = `Unknown digest algorithm ${JSON.stringify(name)}.${hint}`;
  return new DigestdError('ERR_DIGESTD_UNKNOWN_ALGORITHM', message);
}

export function getAlgorithm(name: string | number): AlgorithmSpec {
  const spec = findAlgorithm(name);
  if (!spec) throw unknownAlgorithm(name);
  return spec;
}
