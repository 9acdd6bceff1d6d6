import { type Algorithm, type BytesLike, toBytes } from '#sdk/core';
import {
  DigestdError,
  invalidArgument,
  messageOf,
  nextTurn,
  nodeCrypto,
  type ResultBuffer,
} from '#system';
import { requireCount } from './bytes.js';
import { cipherModule } from './cipher-method.js';
import {
  allowOptions,
  type EngineOptions,
  requireBuiltIn,
  resolveCryptographicDigest,
} from './engine-choice.js';
import { digestParts, HmacKey } from './hmac-context.js';

export interface HkdfOptions extends EngineOptions {
  readonly salt?: BytesLike;
  readonly info?: BytesLike;
  /** The digest's size by default, and 255 times that at most. */
  readonly outputBytes?: number;
  /** To do just one of the two steps. */
  readonly only?: 'extract' | 'expand';
}

/** RFC 5869 */
export function hkdf(
  algorithm: Algorithm,
  key: BytesLike,
  options: HkdfOptions = {},
): ResultBuffer {
  allowOptions(options, 'salt', 'info', 'outputBytes', 'only');
  const method = resolveCryptographicDigest(algorithm, options);
  const { digestBytes } = method.spec;
  const { only, outputBytes = digestBytes } = options;
  const [salt, info] = [toBytes(options.salt ?? ''), toBytes(options.info ?? '')];
  const secret = toBytes(key);
  if (only !== undefined && only !== 'extract' && only !== 'expand') {
    throw invalidArgument('only must be "extract" or "expand"');
  }
  if (only === 'extract') requireCount(outputBytes, 'outputBytes', digestBytes, digestBytes);
  else requireCount(outputBytes, 'outputBytes', 1, 255 * digestBytes);

  const extracted = only === 'expand' ? Buffer.from(secret) : new HmacKey(method, salt).mac(secret);
  if (only === 'extract') return extracted;
  const expander = new HmacKey(method, extracted);
  extracted.fill(0);
  const output = chainBlocks(outputBytes, (previous, index) =>
    expander.mac(previous, info, Uint8Array.of(index + 1)),
  );
  expander.wipe();
  return output;
}

function chainBlocks(
  length: number,
  next: (previous: Buffer, index: number) => Buffer,
): ResultBuffer {
  const output = Buffer.alloc(length);
  let block: Buffer = Buffer.alloc(0);
  for (let at = 0, index = 0; at < length; at += block.length, index++) {
    const previous = block;
    block = next(previous, index);
    block.copy(output, at);
    previous.fill(0);
  }
  // A digest may lie in Node's shared pool, where any other small Buffer would lead to it.
  block.fill(0);
  return output;
}

export interface Pbkdf2Options extends EngineOptions {
  readonly salt: BytesLike;
  readonly iterations: number;
  readonly outputBytes: number;
}

/** A few milliseconds of work on a slow digest. */
const ITERATIONS_PER_TURN = 256;

/** RFC 8018, section 5.2 */
export async function pbkdf2(
  algorithm: Algorithm,
  password: BytesLike,
  options: Pbkdf2Options,
): Promise<ResultBuffer> {
  allowOptions(options, 'salt', 'iterations', 'outputBytes');
  const method = resolveCryptographicDigest(algorithm, options);
  const secret = toBytes(password);
  const salt = new Uint8Array(toBytes(options?.salt));
  const iterations = requireCount(options.iterations, 'iterations', 1);
  const outputBytes = requireCount(options.outputBytes, 'outputBytes', 1);
  if (method.fitsNode) {
    return fromCallback((done) =>
      nodeCrypto().pbkdf2(secret, salt, iterations, outputBytes, method.spec.name, done),
    );
  }

  const key = new HmacKey(method, secret);
  const output = Buffer.alloc(outputBytes);
  const { digestBytes } = method.spec;
  const counter = Buffer.alloc(4);
  try {
    for (let at = 0, done = 0; at < outputBytes; at += digestBytes) {
      counter.writeUInt32BE(at / digestBytes + 1);
      const block = output.subarray(at, at + digestBytes);
      let link: Buffer = Buffer.concat([salt, counter]);
      for (let round = 0; round < iterations; round++) {
        link = key.mac(link);
        for (let i = 0; i < block.length; i++) block[i]! ^= link[i]!;
        if (++done % ITERATIONS_PER_TURN === 0) await nextTurn();
      }
    }
    return output;
  } finally {
    key.wipe();
  }
}

export interface ScryptOptions extends EngineOptions {
  readonly salt: BytesLike;
  /** N, a power of two. */
  readonly cost: number;
  /** r, 8 by default. */
  readonly blockSize?: number;
  /** p, 1 by default. */
  readonly parallelism?: number;
  readonly outputBytes: number;
  /** Parameters that need more are refused. 1025 MiB by default, as in OpenSSL. */
  readonly maxMemoryBytes?: number;
}

/** RFC 7914 */
export async function scrypt(password: BytesLike, options: ScryptOptions): Promise<ResultBuffer> {
  allowOptions(
    options,
    'salt',
    'cost',
    'blockSize',
    'parallelism',
    'outputBytes',
    'maxMemoryBytes',
  );
  requireBuiltIn({ name: 'scrypt', provider: 'default', engine: 'openssl' }, options);
  const [secret, salt] = [toBytes(password), toBytes(options?.salt)];
  const N = requireCount(options.cost, 'cost', 2);
  const r = requireCount(options.blockSize ?? 8, 'blockSize', 1);
  const p = requireCount(options.parallelism ?? 1, 'parallelism', 1);
  const outputBytes = requireCount(options.outputBytes, 'outputBytes', 1);
  const { maxMemoryBytes: maxmem = 1025 * 2 ** 20 } = options;
  requireCount(maxmem, 'maxMemoryBytes', 1, Number.MAX_SAFE_INTEGER);
  if ((N & (N - 1)) !== 0) throw invalidArgument(`cost must be a power of two, not ${N}`);
  const neededBytes = 128 * r * (N + 2 + p);
  if (neededBytes > maxmem) {
    throw new DigestdError(
      'ERR_DIGESTD_LIMIT',
      `These scrypt parameters need ${neededBytes} bytes, but maxMemoryBytes is ${maxmem}`,
    );
  }
  return fromCallback((done) =>
    nodeCrypto().scrypt(secret, salt, outputBytes, { N, r, p, maxmem }, done),
  );
}

async function fromCallback(
  start: (done: (error: Error | null, key: ResultBuffer) => void) => void,
): Promise<ResultBuffer> {
  try {
    return await new Promise((resolve, reject) => {
      start((error, key) => (error ? reject(error) : resolve(key)));
    });
  } catch (error) {
    throw invalidArgument(`The key could not be derived: ${messageOf(error)}`);
  }
}

export interface BytesToKeyOptions extends EngineOptions {
  /** Eight bytes, or none. */
  readonly salt?: Uint8Array;
  readonly iterations?: number;
  readonly keyBytes: number;
  readonly ivBytes?: number;
}

/** OpenSSL's old derivation, for reading what it encrypted. It is far too quick for new uses. */
export function bytesToKey(
  algorithm: Algorithm,
  password: BytesLike,
  options: BytesToKeyOptions,
): { key: ResultBuffer; iv: ResultBuffer } {
  allowOptions(options, 'salt', 'iterations', 'keyBytes', 'ivBytes');
  const method = resolveCryptographicDigest(algorithm, options);
  const keyBytes = requireCount(options?.keyBytes, 'keyBytes', 1);
  const ivBytes = requireCount(options.ivBytes ?? 0, 'ivBytes', 0);
  const iterations = requireCount(options.iterations ?? 1, 'iterations', 1);
  const [secret, salt] = [toBytes(password), toBytes(options.salt ?? '')];
  if (salt.length !== 0 && salt.length !== 8) {
    throw invalidArgument(`salt must have 8 bytes, not ${salt.length}`);
  }
  const output = chainBlocks(keyBytes + ivBytes, (previous) => {
    let block = digestParts(method, previous, secret, salt);
    for (let round = 1; round < iterations; round++) block = digestParts(method, block);
    return block;
  });
  return { key: output.subarray(0, keyBytes), iv: output.subarray(keyBytes) };
}

/**
 * crypt(3) with DES, for checking old password files. `salt` is two characters, with which only the
 * first 8 bytes of the password count; or `_` and eight, for BSDi's extended form; or a whole hash.
 */
export function desCrypt(password: BytesLike, salt: string, options?: EngineOptions): string {
  allowOptions(options);
  requireBuiltIn({ name: 'DES crypt', provider: 'legacy', engine: 'legacy' }, options);
  const setting = typeof salt === 'string' && /^(_[./\da-z]{6})?[./\da-z]{2}/i.exec(salt)?.[0];
  if (!setting) {
    throw invalidArgument(
      'The salt of DES crypt is two characters from ./0-9A-Za-z, or _ and eight',
    );
  }
  const bytes = toBytes(password);
  if (bytes.includes(0)) throw invalidArgument('A password for crypt cannot hold a zero byte');
  return cipherModule().desCrypt(bytes, setting);
}
