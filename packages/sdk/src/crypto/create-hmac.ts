import type { BinaryLike, Hmac, KeyObject } from 'node:crypto';
import type { TransformOptions } from 'node:stream';
import { type EngineDigest, invalidArgument, nodeCrypto } from '#engines';
import { type Algorithm, digestStream, toBytes } from '#sdk';
import { type EngineOptions, resolveCryptographicDigest } from './engine-choice.js';
import { HmacContext } from './hmac-context.js';

function secretOf(key: BinaryLike | KeyObject, encoding?: BufferEncoding): Uint8Array {
  if (typeof key === 'string') return Buffer.from(key, encoding);
  if (!(key instanceof nodeCrypto().KeyObject)) return toBytes(key);
  if (key.type === 'secret') return key.export();
  throw invalidArgument(`HMAC takes a secret key, not a ${key.type} one`);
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
  const method = resolveCryptographicDigest(algorithm, options);
  // The fips provider checks the length of the key, which Node would not.
  if (method.fitsNode && method.provider !== 'fips') {
    return nodeCrypto().createHmac(method.spec.name, key, options);
  }
  const context = new HmacContext(algorithm, secretOf(key, options?.encoding), options);
  return digestStream(forOneMessage(context), options) as unknown as Hmac;
}
