import { createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import { endianness } from 'node:os';
import type { Mechanism, Template } from 'pkcs11js';
import type { EngineKey, SignParams } from '#engines';
import { digestInfo } from '#engines/ciphers';
import { invalidArgument } from '#system';
import { keyNotFound, unsupported } from '../../errors.js';
import { parseKeyName } from '../../key-name.js';
import { ecdsaSignatureDer, ecPublicKey } from '../der.js';
import { DIGEST_MECHANISMS } from './digests.js';
import { asBuffer, ck, type Handle, isReturnValue, type Token } from './token.js';

const CKK_EC_EDWARDS = 0x40;
const CKM_EDDSA = 0x1057;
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

/** CKA_EC_POINT should be a DER octet string. Some tokens give the bare point. */
function unwrapPoint(value: Buffer): Buffer {
  const start = value[1] === 0x81 ? 3 : 2;
  return value[0] === 0x04 && value[start - 1] === value.length - start
    ? value.subarray(start)
    : value;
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
  } else if (type !== c.CKK_EC && type !== CKK_EC_EDWARDS) {
    throw unsupported('A token signs for digestd with RSA, ECDSA and EdDSA keys only');
  }

  const identity = [c.CKA_ID, c.CKA_LABEL]
    .map((type) => ({ type, value: read(privateKey, type) }))
    .filter(({ value }) => value.length > 0);
  const findTwin = (kind: number) =>
    [identity, identity.slice(0, 1)]
      .map((template) => findObjects(token, kind, template))
      .find((found) => found.length === 1)?.[0];
  const twin = type === c.CKK_RSA ? undefined : findTwin(c.CKO_PUBLIC_KEY);
  if (twin) {
    const point = unwrapPoint(read(twin, c.CKA_EC_POINT));
    if (type === c.CKK_EC) return ecPublicKey(read(twin, c.CKA_EC_PARAMS), point);
    const crv = point.length === 32 ? 'Ed25519' : 'Ed448';
    const x = point.toString('base64url');
    return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv, x } });
  }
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
  if (publicKey.asymmetricKeyType === 'ec') return [{ mechanism: c.CKM_ECDSA }, digest];
  if (publicKey.asymmetricKeyType !== 'rsa') return [{ mechanism: CKM_EDDSA }, digest];
  if (params.rsaPadding !== 'pss') {
    return [{ mechanism: c.CKM_RSA_PKCS }, digestInfo(params.digest, digest)];
  }
  const { digest: hashAlg, mgf1: mgf } = DIGEST_MECHANISMS[params.digest] ?? {};
  if (!mgf) throw unsupported(`PKCS#11 has no RSA-PSS with ${params.digest}`);
  const saltLen = params.saltBytes ?? digest.length;
  const parameter = { type: c.CK_PARAMS_RSA_PSS, hashAlg, mgf, saltLen };
  return [{ mechanism: c.CKM_RSA_PKCS_PSS, parameter }, digest];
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
        if (wantsPinEachTime) token.confirmPin(session);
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
    };
  });
}
