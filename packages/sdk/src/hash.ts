import type { Hash, HashOptions } from 'node:crypto';
import { type DigestMethod, nodeClass } from '#engines';
import {
  type Algorithm,
  digestStream,
  lookUpAsNode,
  type MethodOptions,
  nodeError,
  resolveLocalMethod,
  wrongType,
} from '#sdk/core';
import { checkXofLength } from './context.js';

export interface CreateHashOptions extends HashOptions, MethodOptions {}

/** Checks an `outputLength` as Node does, and gives what `final` should get for it. */
function finalLength(method: DigestMethod, asked: unknown): number | undefined {
  if (asked === undefined) return undefined;
  if (typeof asked !== 'number') throw wrongType('outputLength must be a number');
  if (asked !== asked >>> 0) {
    throw nodeError(RangeError, 'ERR_OUT_OF_RANGE', `outputLength cannot be ${asked}`);
  }
  const { name, xof, digestBytes } = method.spec;
  if (xof) return checkXofLength(method, asked);
  if (asked === digestBytes) return undefined;
  const message = `${name} gives ${digestBytes} bytes, no other`;
  throw nodeError(Error, 'ERR_OSSL_EVP_NOT_XOF_OR_INVALID_LENGTH', message);
}

function methodFor(algorithm: Algorithm, options: CreateHashOptions | undefined): DigestMethod {
  const method = lookUpAsNode('createHash', algorithm, () =>
    resolveLocalMethod(algorithm, options),
  );
  const outputBytes = options?.outputLength;
  if (typeof outputBytes !== 'number') return method;
  // Each length of BLAKE2 is a function of its own.
  const { xof, stem, digestBytes } = method.spec.base ?? method.spec;
  const isOwnFunction = stem && !xof && outputBytes >= 1 && outputBytes <= digestBytes;
  return isOwnFunction ? resolveLocalMethod(algorithm, { ...options, outputBytes }) : method;
}

/** `node:crypto`'s `createHash`, with every algorithm and engine. It runs on the caller's thread. */
export function createHash(algorithm: Algorithm, options?: CreateHashOptions): Hash {
  const method = methodFor(algorithm, options ?? undefined);
  if (!method.fitsNode) {
    return digestStream(method.create(), options, (asked) => finalLength(method, asked));
  }
  // Nothing is faster than Node's own object, or more like it.
  const { name, xof, digestBytes } = method.spec;
  const NodeHash = nodeClass('Hash');
  if (!xof) return new NodeHash(name, options);
  // From Node 24 on, an XOF has no length unless it is given one.
  const outputLength = options?.outputLength ?? digestBytes;
  return new NodeHash(name, { ...options, outputLength });
}
