import {
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  getCurves,
  type KeyObject,
  type KeyPairKeyObjectResult,
} from 'node:crypto';
import type { CipherAbilities, EngineKey } from '#engines';
import { DigestdError, messageOf } from '#system';

const KEY_TYPES = ['dh', 'x25519', 'x448'];

export const nodeAgreements = () => [...KEY_TYPES, ...getCurves()];

function badKey(message: string, cause?: unknown): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_KEY', message, cause ? { cause } : undefined);
}

/**
 * A public key as SPKI. Call it before reading a stranger's `asymmetricKeyDetails`: Node parses
 * the point at infinity, and then aborts the process there.
 */
export function publicKeyToDer(key: KeyObject): Buffer {
  try {
    return key.export({ format: 'der', type: 'spki' });
  } catch (cause) {
    throw badKey('This public key is not valid', cause);
  }
}

export function publicKeyFromDer(der: Uint8Array): KeyObject {
  try {
    return createPublicKey({ key: Buffer.from(der), format: 'der', type: 'spki' });
  } catch (cause) {
    throw badKey('This is not a public key in DER', cause);
  }
}

function curveOrType(key: KeyObject): string {
  return key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? 'unknown';
}

/** What an engine must list in `agreements` to work with these two keys. */
export function agreementOf(own: KeyObject, peer: KeyObject): string {
  publicKeyToDer(peer);
  const [ours, theirs] = [curveOrType(own), curveOrType(peer)];
  if (!KEY_TYPES.includes(ours) && !own.asymmetricKeyDetails?.namedCurve) {
    throw badKey(`A key of type ${ours} is not for key agreement`);
  }
  if (ours !== theirs) throw badKey(`The private key is ${ours}, but the peer's key is ${theirs}`);
  return ours;
}

export function deriveInNode(privateKey: KeyObject, publicKey: KeyObject): Buffer {
  try {
    return diffieHellman({ privateKey, publicKey });
  } catch (cause) {
    throw badKey(`The peer's key is weak, or of another group (${messageOf(cause)})`, cause);
  }
}

function newPair(agreement: string): KeyPairKeyObjectResult {
  const type = KEY_TYPES.includes(agreement) ? agreement : 'ec';
  const options = { namedCurve: agreement, ...(type === 'dh' && { group: 'modp14' }) };
  return generateKeyPairSync(type as 'ec', options);
}

/**
 * Agreement outside Node. A device that is given a point of low order may leak bits of its key, so
 * OpenSSL tries the peer's point first, with a key of no worth.
 */
export async function deriveChecked(
  own: KeyObject,
  peer: KeyObject,
  derive: EngineKey['deriveSecret'],
): Promise<Uint8Array> {
  const agreement = agreementOf(own, peer);
  if (!derive) {
    throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', "This key's engine has no key agreement");
  }
  const trial = agreement === 'dh' ? undefined : deriveInNode(newPair(agreement).privateKey, peer);
  const secret = await derive(peer);
  if (secret.length === (trial ?? secret).length && secret.some(Boolean)) return secret;
  const message = "The engine's secret is all zeros, or of the wrong length";
  throw new DigestdError('ERR_DIGESTD_ENGINE_FAILED', message);
}

/** A new peer for `own`, and the secret that the two must agree on. */
export function challengeFor(own: KeyObject): { peer: KeyObject; secret: Buffer } {
  const { publicKey, privateKey } = newPair(curveOrType(own));
  return { peer: publicKey, secret: deriveInNode(privateKey, own) };
}

export function testAgreement(engine: CipherAbilities, agreement: string): void {
  const own = newPair(agreement);
  const { peer, secret } = challengeFor(own.publicKey);
  if (secret.equals(engine.deriveSecret!(own.privateKey, peer))) return;
  throw new DigestdError('ERR_DIGESTD_SELF_TEST', `Its ${agreement} secret is not the peer's`);
}
