import type * as Crypto from 'node:crypto';
import { DigestdError, nodeCrypto } from '#system';
import { withCiphers } from './cipher-engine.js';
import type { Engine, EngineDigest } from './engine.js';

/**
 * The class behind Node's `createHash` or `createHmac`. A program may have put ours in the place of
 * those functions, and `crypto.Hash` itself is a wrapper that warns.
 */
export function nodeClass<Name extends 'Hash' | 'Hmac'>(name: Name) {
  type Create = (typeof Crypto)[`create${Name}`];
  return nodeCrypto()[name].prototype.constructor as new (
    ...args: Parameters<Create>
  ) => ReturnType<Create>;
}

// Node refuses an update of 2 GiB or more.
const MAX_UPDATE_BYTES = 1 << 30;
// OpenSSL 3.4 dropped these defaults, and Node warns if it has to supply them.
const XOF_OPTIONS: Partial<Record<string, Crypto.HashOptions>> = {
  shake128: { outputLength: 16 },
  shake256: { outputLength: 32 },
};

class OpensslDigest implements EngineDigest {
  readonly #hash: Crypto.Hash;
  readonly #options: Crypto.HashOptions | undefined;

  constructor(hash: Crypto.Hash, options: Crypto.HashOptions | undefined) {
    this.#hash = hash;
    this.#options = options;
  }

  update(data: Uint8Array): void {
    let rest = data;
    for (; rest.length > MAX_UPDATE_BYTES; rest = rest.subarray(MAX_UPDATE_BYTES)) {
      this.#hash.update(rest.subarray(0, MAX_UPDATE_BYTES));
    }
    this.#hash.update(rest);
  }

  final(outputLength?: number): Uint8Array {
    return (outputLength === undefined ? this.#hash : this.#hash.copy({ outputLength })).digest();
  }

  copy(): EngineDigest {
    return new OpensslDigest(this.#hash.copy(this.#options), this.#options);
  }
}

function createDigest(algorithm: string): EngineDigest {
  try {
    const options = XOF_OPTIONS[algorithm];
    return new OpensslDigest(new (nodeClass('Hash'))(algorithm, options), options);
  } catch (cause) {
    const message = `The OpenSSL in this build of Node lacks ${algorithm}`;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', message, { cause });
  }
}

export const opensslEngine = withCiphers<Engine>({
  id: 'openssl',
  description: `OpenSSL ${process.versions.openssl}, through node:crypto`,
  digests: `md5 md5-sha1 ripemd160 sha1 sha224 sha256 sha384 sha512 sha512-224 sha512-256 sha3-224
    sha3-256 sha3-384 sha3-512 shake128 shake256 sm3 blake2b512 blake2s256`.split(/\s+/),
  createDigest,
  digestOnce(algorithm, data) {
    if (data.length > MAX_UPDATE_BYTES || XOF_OPTIONS[algorithm]) {
      const digest = createDigest(algorithm);
      digest.update(data);
      return digest.final();
    }
    // For a short message, a Buffer with memory of its own costs more than the hash. Going through
    // a string takes one from Node's pool, and halves the time.
    return Buffer.from(nodeCrypto().hash(algorithm, data, 'binary'), 'latin1');
  },
});
