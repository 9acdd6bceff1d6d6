import type { KeyObject } from 'node:crypto';
import type { EngineKey } from '#engines';
import { asBuffer, selectEngine, toBytes } from '#sdk/core';
import { DigestdError, hasCode, nodeCrypto } from '#system';
import { cipherModule } from './cipher-method.js';
import { allowOptions, type EngineOptions, loadDevices } from './engine-choice.js';

export type PrivateKey = KeyObject | EngineKey;

/** PEM as text or bytes, DER, an engine's name for a key, or a key that is already loaded. */
export type KeySource = string | Uint8Array | PrivateKey;

export interface KeyOptions extends EngineOptions {
  /** For an encrypted key, or a token's PIN. A function is called only if one is needed. */
  readonly passphrase?: string | Uint8Array | ((prompt: string) => string | Promise<string>);
}

const PEM_START = '-----BEGIN ';

export function isEngineKey(key: unknown): key is EngineKey {
  return typeof (key as EngineKey | undefined)?.signDigest === 'function';
}

function isKeyObject(key: unknown): key is KeyObject {
  return key instanceof nodeCrypto().KeyObject;
}

/** Whether `name` is a URI that leads to a key in a device. It may hold a PIN: never print it. */
export function isKeyUri(name: string): boolean {
  // With a mistyped scheme it would be taken for a path, and quoted in the error.
  return /^(pkcs11|cryptoauth|digestd):|[:;?&]pin-value=/i.test(name);
}

export function isKeyName(source: KeySource, options: KeyOptions): source is string {
  if (typeof source !== 'string' || source.includes(PEM_START)) return false;
  return isKeyUri(source) || options.engine !== undefined;
}

/** PEM as editors, shells and mail leave it: with a BOM, in UTF-16, indented, with any line end. */
function cleanPem(bytes: Buffer): string | undefined {
  // Every form of UTF-16 spells ASCII with zero bytes between.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  const start = text.indexOf(PEM_START);
  if (start < 0) return undefined;
  const lines = text.slice(start).split(/\r\n|\r|\n/);
  const kept = lines.map((line) => line.trim()).filter(Boolean);
  // The one empty line that means something ends the headers of an old encrypted key.
  return `${kept.join('\n').replace(/^DEK-Info:.*$/gm, '$&\n')}\n`;
}

function badKey(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_KEY', message);
}

function firstThatParses(...parsers: (() => KeyObject)[]): KeyObject | undefined {
  for (const parse of parsers) {
    try {
      return parse();
    } catch {
      // Only trying tells the forms of DER apart.
    }
  }
  return undefined;
}

function parsePrivate(der: Buffer, pem?: string, passphrase?: Buffer): KeyObject | undefined {
  const { createPrivateKey } = nodeCrypto();
  if (pem) return firstThatParses(() => createPrivateKey({ key: pem, passphrase }));
  return firstThatParses(
    ...(['pkcs8', 'pkcs1', 'sec1'] as const).map(
      (type) => () => createPrivateKey({ key: der, format: 'der', type, passphrase }),
    ),
  );
}

function parsePublic(der: Buffer, pem?: string): KeyObject | undefined {
  const { createPublicKey, X509Certificate } = nodeCrypto();
  if (pem) return firstThatParses(() => createPublicKey(pem));
  return firstThatParses(
    () => createPublicKey({ key: der, format: 'der', type: 'spki' }),
    () => createPublicKey({ key: der, format: 'der', type: 'pkcs1' }),
    () => new X509Certificate(der).publicKey,
  );
}

function isEncrypted(der: Buffer, pem?: string): boolean {
  if (pem) return /ENCRYPTED PRIVATE KEY-|Proc-Type: *4, *ENCRYPTED/.test(pem);
  try {
    nodeCrypto().createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
    return false;
  } catch (error) {
    return hasCode(error, 'ERR_MISSING_PASSPHRASE');
  }
}

async function decryptKey(der: Buffer, pem: string | undefined, { passphrase }: KeyOptions) {
  const given = typeof passphrase === 'function' ? await passphrase('Pass phrase: ') : passphrase;
  const key = given !== undefined && parsePrivate(der, pem, asBuffer(toBytes(given)));
  if (key) return key;
  const fault = given === undefined ? 'no passphrase was given' : 'the passphrase does not open it';
  throw new DigestdError('ERR_DIGESTD_BAD_PASSPHRASE', `The key is encrypted, and ${fault}`);
}

async function loadFromEngine(name: string, options: KeyOptions): Promise<EngineKey> {
  const { passphrase } = options;
  if (isKeyUri(name)) {
    const key = await (await loadDevices()).loadDeviceKey(name, options);
    if (key) return key;
  }
  const { engine } = selectEngine(
    { kind: 'key', name: 'private keys', offers: (it) => it.loadPrivateKey !== undefined },
    options,
  );
  const given = typeof passphrase === 'function' ? undefined : passphrase;
  return engine.loadPrivateKey!(name, { passphrase: given && Buffer.from(given).toString() });
}

/** A key in a device. Call `dispose` when done with it. */
export function loadPrivateKey(
  source: `${'pkcs11' | 'cryptoauth' | 'digestd'}:${string}`,
  options?: KeyOptions,
): Promise<EngineKey & { dispose(): void }>;
/** Call `dispose` on a key from an engine, if it has one, when done with it. */
export function loadPrivateKey(source: KeySource, options?: KeyOptions): Promise<PrivateKey>;
export async function loadPrivateKey(
  source: KeySource,
  options: KeyOptions = {},
): Promise<PrivateKey> {
  allowOptions(options, 'passphrase');
  if (isEngineKey(source)) return source;
  if (isKeyObject(source)) {
    if (source.type === 'private') return source;
    throw badKey(`This is a ${source.type} key, but a private key is needed`);
  }
  if (isKeyName(source, options)) return loadFromEngine(source, options);
  const bytes = asBuffer(toBytes(source));
  const pem = cleanPem(bytes);
  if (isEncrypted(bytes, pem)) return decryptKey(bytes, pem, options);
  const key = parsePrivate(bytes, pem);
  if (key) return key;
  if (parsePublic(bytes, pem)) throw badKey('This is a public key, but a private key is needed');
  throw unreadable(pem);
}

/** Also takes a certificate, whose validity it does not check, or a private key. */
export async function loadPublicKey(
  source: KeySource,
  options: KeyOptions = {},
): Promise<KeyObject> {
  allowOptions(options, 'passphrase');
  if (isEngineKey(source)) return source.publicKey;
  if (isKeyObject(source)) {
    if (source.type === 'secret') throw badKey('This is a secret key, but a public key is needed');
    return source.type === 'public' ? source : nodeCrypto().createPublicKey(source);
  }
  if (!isKeyName(source, options)) {
    const bytes = asBuffer(toBytes(source));
    const key = parsePublic(bytes, cleanPem(bytes));
    if (key?.asymmetricKeyType === 'ec') cipherModule().publicKeyToDer(key);
    if (key) return key;
  }
  const privateKey = await loadPrivateKey(source, options);
  if (!isEngineKey(privateKey)) return nodeCrypto().createPublicKey(privateKey);
  const { publicKey } = privateKey;
  privateKey.dispose?.();
  return publicKey;
}

function unreadable(pem: string | undefined): DigestdError {
  if (!pem) return badKey('This is not a key in PEM or DER form');
  if (/^-----BEGIN (OPENSSH|PGP) /.test(pem)) {
    return badKey('This key is in the form of OpenSSH or OpenPGP. Export it as PKCS#8 PEM.');
  }
  return badKey('This PEM text holds no key, or is damaged');
}
