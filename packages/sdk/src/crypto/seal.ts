import type { KeyObject } from 'node:crypto';
import { type BytesLike, toBytes } from '#sdk/core';
import { DigestdError, invalidArgument, type ResultBuffer } from '#system';
import { requireBytes, requireCount } from './bytes.js';
import { CipherContext } from './cipher-context.js';
import { fetchCipher } from './cipher-method.js';
import { allowOptions, type EngineOptions, engineOptionsOf } from './engine-choice.js';
import { type KeyPadding, unwrapKey, wrapKey } from './key-wrap.js';
import {
  isKeyName,
  type KeyOptions,
  type KeySource,
  loadPrivateKey,
  loadPublicKey,
} from './keys.js';
import { randomBytes } from './random.js';

export interface SealOptions extends EngineOptions {
  /** How RSA wraps the session key: `oaep` (SHA-256) by default, or `pkcs1` as OpenSSL does. */
  readonly keyPadding?: KeyPadding;
}

export interface UnsealOptions extends SealOptions, KeyOptions {
  /** Which of the encrypted keys is ours. With `oaep` it is found by trying. */
  readonly recipient?: number;
}

export interface EnvelopeHeader<Bytes extends Uint8Array = Uint8Array> {
  /** The session key, once for each recipient, in their order. */
  readonly encryptedKeys: readonly Bytes[];
  readonly iv: Bytes;
}

export interface Envelope<Bytes extends Uint8Array = Uint8Array> extends EnvelopeHeader<Bytes> {
  readonly ciphertext: Bytes;
  /** From an AEAD cipher. */
  readonly tag?: Bytes;
}

function requireRsa(key: object): KeyObject {
  if ((key as KeyObject).asymmetricKeyType === 'rsa') return key as KeyObject;
  throw new DigestdError('ERR_DIGESTD_BAD_KEY', 'An envelope needs an RSA key, from PEM or DER');
}

/** Starts an encryption under a new random key that only the recipients can recover. */
export async function startSeal(
  cipher: string,
  recipients: readonly KeySource[],
  options: SealOptions = {},
): Promise<EnvelopeHeader<ResultBuffer> & { readonly context: CipherContext }> {
  allowOptions(options, 'keyPadding');
  const choice = engineOptionsOf(options);
  const { keyBytes, ivBytes } = fetchCipher(cipher, choice);
  if (!Array.isArray(recipients) || recipients.length === 0) {
    throw invalidArgument('recipients must be an array of one or more public keys');
  }
  const publicKeys = await Promise.all(recipients.map((source) => loadPublicKey(source)));
  const { library, keyPadding } = options;
  const [key, iv] = [randomBytes(keyBytes, { library }), randomBytes(ivBytes, { library })];
  try {
    const encryptedKeys = publicKeys.map((to) => wrapKey(key, requireRsa(to), keyPadding));
    const context = new CipherContext(cipher, { ...choice, direction: 'encrypt', key, iv });
    return { encryptedKeys, iv, context };
  } finally {
    key.fill(0);
  }
}

export async function startUnseal(
  cipher: string,
  { encryptedKeys, iv }: EnvelopeHeader,
  privateKey: KeySource,
  options: UnsealOptions = {},
): Promise<CipherContext> {
  allowOptions(options, 'keyPadding', 'recipient', 'passphrase');
  const choice = engineOptionsOf(options);
  const { keyBytes } = fetchCipher(cipher, choice);
  const { recipient, keyPadding, passphrase } = options;
  if (!Array.isArray(encryptedKeys)) throw invalidArgument('encryptedKeys must be an array');
  const candidates =
    recipient === undefined
      ? encryptedKeys
      : [encryptedKeys[requireCount(recipient, 'recipient', 0, encryptedKeys.length - 1)]];
  if (keyPadding === 'pkcs1' && candidates.length > 1) {
    throw invalidArgument('With the padding "pkcs1", say which key is yours in recipient');
  }
  if (isKeyName(privateKey, {})) throw invalidArgument('A key in an engine can only sign');
  const ours = requireRsa(await loadPrivateKey(privateKey, { passphrase }));
  for (const candidate of candidates) {
    const key = unwrapKey(requireBytes(candidate, 'An encrypted key'), ours, keyBytes, keyPadding);
    if (!key) continue;
    try {
      return new CipherContext(cipher, { ...choice, direction: 'decrypt', key, iv });
    } finally {
      key.fill(0);
    }
  }
  throw new DigestdError('ERR_DIGESTD_BAD_KEY', 'The envelope was not sealed for this key');
}

function finish(context: CipherContext, input: Uint8Array): ResultBuffer {
  try {
    return Buffer.concat([context.update(input), context.final()]);
  } finally {
    context.dispose();
  }
}

export async function seal(
  cipher: string,
  data: BytesLike,
  recipients: readonly KeySource[],
  options?: SealOptions,
): Promise<Envelope<ResultBuffer>> {
  const plain = toBytes(data);
  const { context, ...header } = await startSeal(cipher, recipients, options);
  const ciphertext = finish(context, plain);
  return { ...header, ciphertext, ...(context.cipher.aead && { tag: context.getTag() }) };
}

export async function unseal(
  cipher: string,
  envelope: Envelope,
  privateKey: KeySource,
  options?: UnsealOptions,
): Promise<ResultBuffer> {
  const ciphertext = requireBytes(envelope?.ciphertext, 'ciphertext');
  const tag =
    fetchCipher(cipher, engineOptionsOf(options)).aead && requireBytes(envelope.tag, 'tag');
  const context = await startUnseal(cipher, envelope, privateKey, options);
  return finish(tag ? context.setTag(tag) : context, ciphertext);
}
