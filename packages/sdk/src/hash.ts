import type { Hash, HashOptions } from 'node:crypto';
import { invalidArgument, nodeCrypto } from '#engines';
import { checkXofLength } from './context.js';
import { digestStream } from './digest-stream.js';
import { type Algorithm, type MethodOptions, resolveLocalMethod } from './options.js';

export interface CreateHashOptions extends HashOptions, MethodOptions {}

/** `node:crypto`'s `createHash`, with every algorithm and engine. It runs on the caller's thread. */
export function createHash(algorithm: Algorithm, options?: CreateHashOptions): Hash {
  let method = resolveLocalMethod(algorithm, options);
  const { spec } = method;
  const outputLength = options?.outputLength;
  if (outputLength !== undefined && !spec.xof) {
    method = resolveLocalMethod(algorithm, { ...options, outputBytes: outputLength });
  }
  // Nothing is faster than Node's own object, or more like it.
  if (method.fitsNode) {
    if (!spec.xof) return nodeCrypto().createHash(spec.name, options);
    // From Node 24 on, an XOF has no length unless it is given one.
    return nodeCrypto().createHash(spec.name, {
      ...options,
      outputLength: outputLength ?? spec.digestBytes,
    });
  }
  const lengthFor = (asked: number | undefined) => {
    if (asked === undefined) return undefined;
    if (spec.xof) return checkXofLength(method, asked);
    if (asked === method.spec.digestBytes) return undefined;
    throw invalidArgument(`${method.spec.name} gives ${method.spec.digestBytes} bytes, no other`);
  };
  return digestStream(method.create(), options, lengthFor);
}
