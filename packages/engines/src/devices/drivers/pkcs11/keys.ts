import { createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import { endianness } from 'node:os';
import type { Mechanism, Template } from 'pkcs11js';
import type { EngineKey, SignParams } from '#engines';
import { digestInfo } from '#engines/ciphers';
import { invalidArgument } from '#system';
import { keyNotFound, unsupported } from '../../errors.js';
import { parseKeyName } from '../../key-name.js';
import { barePoint, ecdsaSignatureDer, ecPublicKey, splitDer } from '../der.js';
import { DIGEST_MECHANISMS } from './digests.js';
import { asBuffer, ck, type Handle, isReturnValue, type Token, ULONG_BYTES } from './token.js';

const CKK_EC_EDWARDS = 0x40;
const CKK_EC_MONTGOMERY = 0x41;
const CKM_EDDSA = 0x1057;
/** CK_EDDSA_PARAMS with no prehash and no context is all zeros. Windows packs it. */
const PURE_EDDSA = Buffer.alloc(process.platform === 'win32' ? 13 : 3 * ULONG_BYTES);
/** By name or by OID. SoftHSM gives X25519 keys the type of Edwards keys, so the curve must tell. */
const MONTGOMERY_CURVE = /(curve|x)(25519|448)$|^..\+e[no]$/i;
/** Of RSA with 16384 bits. */
const MAX_SIGNATURE_BYTES = 2048;

/** Up to two: enough to tell one from several. */
function findObjects({ api, session }: Token, kind: number, template: Template): Handle[] {
  api.C_FindObjectsInit(session, [{ type: ck().CKA_CLASS, value: kind }, ...template]);
  try {
    return api.C_FindObjects(session, 2);
  } finally {
    api.C_FindObjectsFinal(session);
  }
}

function readAttribute({ api, session }: Token, object: Handle, type: number): Buffer {
  try {
    return api.C_GetAttributeValue(session, object, [{ type }])[0]!.value;
  } catch (error) {
    if (isReturnValue(error, /^CKR_ATTRIBUTE_/)) return Buffer.alloc(0);
    throw error;
  }
}

function curveKey(type: number, curve: Buffer, point: Buffer): KeyObject {
  if (type === ck().CKK_EC) return ecPublicKey(curve, point);
  const isMontgomery = type === CKK_EC_MONTGOMERY || MONTGOMERY_CURVE.test(curve.toString());
  const crv = (isMontgomery ? 'X' : 'Ed') + (point.length === 32 ? '25519' : '448');
  const x = point.toString('base64url');
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv, x } });
}

/**
 * Tokens give CKA_EC_POINT bare or in a DER octet string. A bare point may look like DER, but only
 * one reading has the length that the curve needs.
 */
function keyFromPoint(type: number, curve: Buffer, value: Buffer): KeyObject {
  try {
    return curveKey(type, curve, value);
  } catch {
    return curveKey(type, curve, splitDer(value)[0]);
  }
}

/** The private key's object tells it only for RSA. Else a public key or a certificate must. */
function findPublicKey(token: Token, privateKey: Handle): KeyObject {
  const c = ck();
  const read = (object: Handle, type: number) => readAttribute(token, object, type);
  const keyType = read(privateKey, c.CKA_KEY_TYPE);
  const type = keyType[endianness() === 'LE' ? 0 : keyType.length - 1];
  if (type === c.CKK_RSA) {
    const n = read(privateKey, c.CKA_MODULUS).toString('base64url');
    const e = read(privateKey, c.CKA_PUBLIC_EXPONENT).toString('base64url');
    if (n && e) return createPublicKey({ format: 'jwk', key: { kty: 'RSA', n, e } });
  } else if (type !== c.CKK_EC && type !== CKK_EC_EDWARDS && type !== CKK_EC_MONTGOMERY) {
    throw unsupported("digestd uses only a token's RSA and elliptic curve keys");
  }

  const identity = [c.CKA_ID, c.CKA_LABEL]
    .map((type) => ({ type, value: read(privateKey, type) }))
    .filter(({ value }) => value.length > 0);
  const findTwin = (kind: number) =>
    [identity, identity.slice(0, 1)]
      .map((template) => findObjects(token, kind, template))
      .find((found) => found.length === 1)?.[0];
  const twin = type === c.CKK_RSA ? undefined : findTwin(c.CKO_PUBLIC_KEY);
  if (twin) return keyFromPoint(type!, read(twin, c.CKA_EC_PARAMS), read(twin, c.CKA_EC_POINT));
  const certificate = findTwin(c.CKO_CERTIFICATE);
  if (certificate) return new X509Certificate(read(certificate, c.CKA_VALUE)).publicKey;
  throw keyNotFound('The token has the private key, but no public key or certificate with its id');
}

function planSignature(
  publicKey: KeyObject,
  digest: Uint8Array,
  params: SignParams,
): [Mechanism, input: Uint8Array] {
  const c = ck();
  const type = publicKey.asymmetricKeyType;
  if (type === 'ec') return [{ mechanism: c.CKM_ECDSA }, digest];
  // Ed448 requires the parameter. For Ed25519 it would mean another scheme, Ed25519ctx.
  if (type === 'ed448') return [{ mechanism: CKM_EDDSA, parameter: PURE_EDDSA }, digest];
  if (type === 'ed25519') return [{ mechanism: CKM_EDDSA }, digest];
  if (type !== 'rsa') throw unsupported(`A key of type ${type} is not for signatures`);
  if (params.rsaPadding !== 'pss') {
    return [{ mechanism: c.CKM_RSA_PKCS }, digestInfo(params.digest, digest)];
  }
  const { digest: hashAlg, mgf1: mgf } = DIGEST_MECHANISMS[params.digest] ?? {};
  if (!mgf) throw unsupported(`PKCS#11 has no RSA-PSS with ${params.digest}`);
  const saltLen = params.saltBytes ?? digest.length;
  const parameter = { type: c.CK_PARAMS_RSA_PSS, hashAlg, mgf, saltLen };
  return [{ mechanism: c.CKM_RSA_PKCS_PSS, parameter }, digest];
}

/** A token gives the secret only as a new key, which is read and then destroyed. */
function deriveSecret({ api, session }: Token, key: Handle, peer: KeyObject): Buffer {
  const c = ck();
  const publicData = barePoint(peer);
  const bytes = peer.asymmetricKeyType === 'ec' ? publicData.length >> 1 : publicData.length;
  const parameter = { type: c.CK_PARAMS_EC_DH, kdf: c.CKD_NULL, publicData };
  const secret = api.C_DeriveKey(session, { mechanism: c.CKM_ECDH1_DERIVE, parameter }, key, [
    { type: c.CKA_CLASS, value: c.CKO_SECRET_KEY },
    { type: c.CKA_KEY_TYPE, value: c.CKK_GENERIC_SECRET },
    { type: c.CKA_VALUE_LEN, value: bytes },
    { type: c.CKA_TOKEN, value: false },
    { type: c.CKA_SENSITIVE, value: false },
    { type: c.CKA_EXTRACTABLE, value: true },
  ]);
  try {
    return api.C_GetAttributeValue(session, secret, [{ type: c.CKA_VALUE }])[0]!.value;
  } finally {
    api.C_DestroyObject(session, secret);
  }
}

function findPrivateKey(token: Token, uri: string): Handle {
  const c = ck();
  const { object, id, type } = parseKeyName(uri).key;
  if (type && type.toString() !== 'private')
    throw invalidArgument("The key's type must be private");
  if (token.hasFlag(c.CKF_LOGIN_REQUIRED)) token.requireLogin();
  const found = findObjects(token, c.CKO_PRIVATE_KEY, [
    ...(object ? [{ type: c.CKA_LABEL, value: object }] : []),
    ...(id ? [{ type: c.CKA_ID, value: id }] : []),
  ]);
  if (found.length === 1) return found[0]!;
  throw keyNotFound(
    found.length === 0
      ? 'The token has no such private key. List its keys with pkcs11-tool --login --list-objects'
      : 'Several private keys fit the URI. Add object or id to it',
  );
}

export function loadPrivateKey(token: Token, uri: string): EngineKey {
  const { api, session } = token;
  return token.run(() => {
    const key = findPrivateKey(token, uri);
    const publicKey = findPublicKey(token, key);
    const wantsPinEachTime = Boolean(readAttribute(token, key, ck().CKA_ALWAYS_AUTHENTICATE)[0]);
    const sign = (mechanism: Mechanism, input: Uint8Array) => {
      const finish = () => api.C_Sign(session, asBuffer(input), Buffer.alloc(MAX_SIGNATURE_BYTES));
      if (wantsPinEachTime) token.requireLogin();
      api.C_SignInit(session, mechanism, key);
      try {
        if (wantsPinEachTime) token.confirmPin();
      } catch (error) {
        // Before PKCS#11 3.0, only a failing C_Sign ends the operation and frees the session.
        try {
          finish();
        } catch {}
        throw error;
      }
      return finish();
    };
    return {
      publicKey,
      signDigest(digest, params) {
        const signature = token.run(() => sign(...planSignature(publicKey, digest, params)));
        return publicKey.asymmetricKeyType === 'ec' ? ecdsaSignatureDer(signature) : signature;
      },
      deriveSecret: (peer) => token.run(() => deriveSecret(token, key, peer)),
    };
  });
}
