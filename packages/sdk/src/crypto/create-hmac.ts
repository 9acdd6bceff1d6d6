import type { BinaryLike, Hmac, KeyObject } from 'node:crypto';
import type { TransformOptions } from 'node:stream';
import { types } from 'node:util';
import { type EngineDigest, nodeClass } from '#engines';
import {
  type Algorithm,
  digestStream,
  isBytesLike,
  lookUpAsNode,
  nodeError,
  toBytes,
  wrongType,
} from '#sdk/core';
import { nodeCrypto } from '#system';
import {
  type EngineOptions,
  engineOptionsOf,
  resolveCryptographicDigest,
} from './engine-choice.js';
import { HmacContext } from './hmac-context.js';

/** A copy, for the caller to wipe. */
function secretOf(key: BinaryLike | KeyObject, encoding?: BufferEncoding): Uint8Array {
  if (typeof key === 'string') return Buffer.from(key, encoding);
  if (isBytesLike(key)) return new Uint8Array(toBytes(key));
  const { isCryptoKey, isKeyObject } = types;
  const object: unknown = isCryptoKey(key) ? nodeCrypto().KeyObject.from(key) : key;
  if (!isKeyObject(object)) throw wrongType('The key must be a string, bytes or a secret key');
  if (object.type === 'secret') return object.export();
  const message = `HMAC takes a secret key, not a ${object.type} one`;
  throw nodeError(TypeError, 'ERR_CRYPTO_INVALID_KEY_OBJECT_TYPE', message);
}

function forOneMessage(context: HmacContext): EngineDigest {
  return {
    update: (data) => void context.update(data),
    final() {
      const mac = context.final();
      context.dispose();
      return mac;
    },
    dispose: () => context.dispose(),
  };
}

/** As `createHmac` of `node:crypto`, with every digest and engine. */
export function createHmac(
  algorithm: Algorithm,
  key: BinaryLike | KeyObject,
  options?: TransformOptions & EngineOptions,
): Hmac {
  const choice = engineOptionsOf(options ?? undefined);
  const method = lookUpAsNode('createHmac', algorithm, () =>
    resolveCryptographicDigest(algorithm, choice),
  );
  // The fips provider checks the length of the key, which Node would not.
  if (method.fitsNode && method.provider !== 'fips') {
    return new (nodeClass('Hmac'))(method.spec.name, key, options);
  }
  const secret = secretOf(key, options?.encoding);
  try {
    const context = new HmacContext(algorithm, secret, choice);
    return digestStream(forOneMessage(context), options) as unknown as Hmac;
  } finally {
    secret.fill(0);
  }
}
