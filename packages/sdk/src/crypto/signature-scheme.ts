import type { KeyObject } from 'node:crypto';
import {
  type DigestMethod,
  type EngineDigest,
  type EngineKey,
  GatheredBytes,
  opensslEngine,
  type SignParams,
} from '#engines';
import { type Algorithm, asBuffer } from '#sdk/core';
import { DigestdError, invalidArgument, messageOf, nodeCrypto } from '#system';
import { constantTimeEqual, inPieces, requireCount } from './bytes.js';
import { cipherModule } from './cipher-method.js';
import { requireBuiltIn, resolveCryptographicDigest } from './engine-choice.js';
import { isEngineKey, type KeyOptions } from './keys.js';

export interface SignOptions extends KeyOptions {
  /** For an RSA key. `pkcs1` by default, unless the key itself is for PSS only. */
  readonly padding?: 'pkcs1' | 'pss';
  /** For PSS. Signing uses `digest` by default, and verifying takes any length. */
  readonly saltBytes?: number | 'digest' | 'max';
  /** For ECDSA and DSA. `der` by default. `ieee-p1363` is r and s side by side, as in a JWT. */
  readonly dsaEncoding?: 'der' | 'ieee-p1363';
  readonly signal?: AbortSignal;
}

/** One message on its way to a signature, or to a verdict. */
export interface SignatureScheme {
  update(data: Uint8Array): void;
  sign(): Uint8Array | Promise<Uint8Array>;
  verify(signature: Uint8Array): boolean;
  dispose?(): void;
}

type Key = KeyObject | EngineKey;

/** The most that `node:crypto` takes in one call. */
const MAX_EDDSA_BYTES = 2 ** 31 - 1;

function publicHalf(key: Key): KeyObject {
  return isEngineKey(key) ? key.publicKey : key;
}

function signing(step: () => Buffer): Buffer {
  try {
    return step();
  } catch (cause) {
    const message = `This key cannot make such a signature (${messageOf(cause)})`;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', message, { cause });
  }
}

export function checkEdDsaLength(bytes: number, mostForDevice = Number.POSITIVE_INFINITY): void {
  if (bytes > mostForDevice) {
    const message = `This key's device signs messages of up to ${mostForDevice} bytes with EdDSA`;
    throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
  }
  if (bytes > MAX_EDDSA_BYTES) {
    throw new DigestdError('ERR_DIGESTD_LIMIT', 'An EdDSA message must be under 2 GiB');
  }
}

/** A faulty device's signature is worse than none: a wrong RSA or EdDSA one can give the key away. */
function checked(signature: Uint8Array, verifier: Pick<SignatureScheme, 'verify'>): Uint8Array {
  if (verifier.verify(signature)) return signature;
  throw new DigestdError('ERR_DIGESTD_ENGINE_FAILED', "The engine's signature does not verify");
}

/** EdDSA reads its message twice, so the message has to be kept. */
function wholeMessage(key: Key): SignatureScheme {
  const mostForDevice = isEngineKey(key) ? key.maxMessageBytes : undefined;
  const message = new GatheredBytes((bytes) => checkEdDsaLength(bytes, mostForDevice));
  const verify = (signature: Uint8Array) =>
    nodeCrypto().verify(null, message.bytes, publicHalf(key), signature);
  return {
    update: (data) => message.append(data),
    sign: async () =>
      isEngineKey(key)
        ? checked(await key.signDigest(message.bytes, { digest: 'null' }), { verify })
        : nodeCrypto().sign(null, message.bytes, key),
    verify,
  };
}

/** `node:crypto` cannot sign a finished digest, so here it hashes too. */
function inNode(key: KeyObject, params: SignParams, { dsaEncoding }: SignOptions): SignatureScheme {
  const { constants, createSign, createVerify } = nodeCrypto();
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: params.saltBytes };
  const keyed = { key, dsaEncoding, ...(params.rsaPadding === 'pss' && pss) };
  const signer = key.type === 'private' ? createSign(params.digest) : undefined;
  const verifier = signer ? undefined : createVerify(params.digest);
  return {
    update: (data) => void inPieces(data, (piece) => (signer ?? verifier)!.update(piece)),
    sign: () => signing(() => signer!.sign(keyed)),
    verify(signature) {
      try {
        return verifier!.verify(keyed, signature);
      } catch (error) {
        // Node throws at a P1363 signature of the wrong length.
        if (dsaEncoding === 'ieee-p1363' && !params.rsaPadding) return false;
        throw error;
      }
    },
  };
}

/** Engines give DER: a sequence of r and s. P1363 has each at the width of the group's order. */
function inP1363(signer: SignatureScheme, key: KeyObject): SignatureScheme {
  const { divisorLength, namedCurve = '' } = key.asymmetricKeyDetails!;
  const curveBits = /^(?:prime|secp|brainpoolP)(256|384|512|521)/.exec(namedCurve)?.[1];
  const width = Math.ceil((divisorLength ?? Number(curveBits)) / 8);
  if (!width) {
    signer.dispose?.();
    const message = `An engine's key on the curve ${namedCurve} signs only in DER`;
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
  }
  return {
    ...signer,
    async sign() {
      const der = await signer.sign();
      const signature = Buffer.alloc(2 * width);
      let at = der[1]! < 0x80 ? 2 : 3;
      for (const end of [width, 2 * width]) {
        const digits = der.subarray(at + 2, at + 2 + der[at + 1]!);
        signature.set(digits.subarray(-width), end - Math.min(width, digits.length));
        at += 2 + digits.length;
      }
      return signature;
    },
  };
}

/** For a key in an engine, and for RSA PKCS#1, which can wrap any engine's digest. */
function overDigest(key: Key, method: DigestMethod, params: SignParams): SignatureScheme {
  const { privateEncrypt, publicDecrypt } = nodeCrypto();
  const digest: EngineDigest = method.create();
  const wrapped = () => cipherModule().digestInfo(params.digest, digest.final());
  return {
    update: (data) => digest.update(data),
    sign() {
      if (isEngineKey(key)) return key.signDigest(asBuffer(digest.final()), params);
      const info = wrapped();
      return signing(() => privateEncrypt(key, info));
    },
    verify(signature) {
      const expected = wrapped();
      const publicKey = publicHalf(key);
      if (signature.length !== Math.ceil(modulusBits(publicKey) / 8)) return false;
      try {
        return constantTimeEqual(publicDecrypt(publicKey, signature), expected);
      } catch {
        return false;
      }
    },
    dispose: () => digest.dispose?.(),
  };
}

function modulusBits(key: KeyObject): number {
  return key.asymmetricKeyDetails!.modulusLength!;
}

/** No number means a verifier that takes any length. */
function pssSaltBytes(key: Key, digestBytes: number, { saltBytes }: SignOptions) {
  const publicKey = publicHalf(key);
  // RFC 8017, section 9.1.1
  const most = Math.ceil((modulusBits(publicKey) - 1) / 8) - digestBytes - 2;
  if (saltBytes === 'max') return most;
  if (saltBytes === 'digest') return digestBytes;
  if (saltBytes !== undefined) return requireCount(saltBytes, 'saltBytes', 0, most);
  const isVerifying = !isEngineKey(key) && key.type === 'public';
  const usual = isVerifying ? undefined : Math.min(digestBytes, most);
  return publicKey.asymmetricKeyDetails!.saltLength ?? usual;
}

function rsaPaddingOf(type: string, { padding, saltBytes }: SignOptions) {
  const allowed = { rsa: ['pkcs1', 'pss'] as const, 'rsa-pss': ['pss'] as const }[type];
  if (padding !== undefined && !allowed?.some((name) => name === padding)) {
    throw invalidArgument(`A key of type ${type} does not take the padding "${padding}"`);
  }
  const chosen = padding ?? allowed?.[0];
  if (saltBytes !== undefined && chosen !== 'pss') {
    throw invalidArgument('A salt length is only for the padding "pss"');
  }
  return chosen;
}

/** The digest that a key signs with unless told otherwise. EdDSA has none. */
export function defaultDigest(key: Key): string | null {
  const { asymmetricKeyType, asymmetricKeyDetails } = publicHalf(key);
  if (asymmetricKeyType === 'ed25519' || asymmetricKeyType === 'ed448') return null;
  return asymmetricKeyDetails?.hashAlgorithm ?? 'sha256';
}

function checkedBy(signer: SignatureScheme, verifier: SignatureScheme): SignatureScheme {
  return {
    ...signer,
    update(data) {
      signer.update(data);
      verifier.update(data);
    },
    sign: async () => checked(await signer.sign(), verifier),
    dispose() {
      signer.dispose?.();
      verifier.dispose?.();
    },
  };
}

/** A private key signs, and a public key verifies. */
export function chooseScheme(
  algorithm: Algorithm | null,
  key: Key,
  options: SignOptions,
): SignatureScheme {
  const type = publicHalf(key).asymmetricKeyType ?? 'unknown';
  const rsaPadding = rsaPaddingOf(type, options);
  const { dsaEncoding = 'der' } = options;
  if (dsaEncoding !== 'der' && dsaEncoding !== 'ieee-p1363') {
    throw invalidArgument(`dsaEncoding is der or ieee-p1363, not "${dsaEncoding}"`);
  }
  const usualDigest = defaultDigest(key);
  if (usualDigest === null) {
    if (algorithm) throw invalidArgument(`An ${type} key does its own hashing: name no digest`);
    if (!isEngineKey(key)) {
      requireBuiltIn({ name: type, provider: 'default', engine: 'openssl' }, options);
    }
    return wholeMessage(key);
  }
  if (!rsaPadding && type !== 'ec' && type !== 'dsa') {
    throw new DigestdError('ERR_DIGESTD_BAD_KEY', `A key of type ${type} is not for signatures`);
  }

  const method = resolveCryptographicDigest(algorithm ?? usualDigest, options);
  const { name, digestBytes } = method.spec;
  const saltBytes = rsaPadding === 'pss' ? pssSaltBytes(key, digestBytes, options) : undefined;
  const params = { digest: name, rsaPadding, saltBytes };
  const isInNode = opensslEngine.digests!.includes(name);
  if (isEngineKey(key)) {
    const inEngine = overDigest(key, method, params);
    const signer =
      rsaPadding || dsaEncoding === 'der' ? inEngine : inP1363(inEngine, key.publicKey);
    if (isInNode) return checkedBy(signer, inNode(key.publicKey, params, options));
    if (rsaPadding === 'pkcs1') return checkedBy(signer, overDigest(key.publicKey, method, params));
    return signer;
  }
  if (method.fitsNode) return inNode(key, params, options);
  if (rsaPadding === 'pkcs1') return overDigest(key, method, params);
  // An engine that is only the default for this digest leaves to software what it cannot do.
  const isDefault = options.engine === undefined && options.properties === undefined;
  if (isDefault && isInNode) return inNode(key, params, options);
  throw new DigestdError(
    'ERR_DIGESTD_UNSUPPORTED',
    `With ${name} from the ${method.engine.id} engine, only RSA PKCS#1 and keys in engines sign`,
  );
}
