import type { BinaryLike, BinaryToTextEncoding, Encoding, Hmac, KeyObject } from 'node:crypto';
import type { TransformCallback, TransformOptions } from 'node:stream';
import { invalidArgument, nodeCrypto } from '#engines';
import { type Algorithm, toBytes } from '#sdk';
import { type EngineOptions, resolveCryptographicDigest, runsInNode } from './engine-choice.js';
import { HmacContext } from './hmac-context.js';

/** Made at first use, because `node:stream` is slow to load. */
function defineHmacStream() {
  return class HmacStream extends process.getBuiltinModule('node:stream').Transform {
    readonly #context: HmacContext;
    #hasEnded = false;

    constructor(context: HmacContext, options?: TransformOptions) {
      super(options);
      this.#context = context;
    }

    update(data: BinaryLike, encoding?: Encoding): this {
      this.#context.update(typeof data === 'string' ? Buffer.from(data, encoding) : data);
      return this;
    }

    /** As in Node, a second call gives nothing, and an unknown encoding gives a Buffer. */
    digest(encoding?: BinaryToTextEncoding): Buffer | string {
      const mac = this.#hasEnded ? Buffer.alloc(0) : this.#context.final();
      this.#hasEnded = true;
      this.#context.dispose();
      return encoding && Buffer.isEncoding(encoding) ? mac.toString(encoding) : mac;
    }

    override _transform(chunk: Buffer, encoding: string, done: TransformCallback): void {
      settle(done, () => void this.update(chunk, encoding as Encoding));
    }

    override _flush(done: TransformCallback): void {
      settle(done, () => this.digest());
    }
  };
}

function settle(done: TransformCallback, step: () => unknown): void {
  let output: unknown;
  try {
    output = step();
  } catch (error) {
    done(error as Error);
    return;
  }
  done(null, output);
}

let HmacStream: ReturnType<typeof defineHmacStream> | undefined;

/** As `createHmac` of `node:crypto`, with every digest and engine. */
export function createHmac(
  algorithm: Algorithm,
  key: BinaryLike | KeyObject,
  options?: TransformOptions & EngineOptions,
): Hmac {
  const crypto = nodeCrypto();
  const method = resolveCryptographicDigest(algorithm, options);
  // The fips provider checks the length of the key, which Node would not.
  if (runsInNode(method) && method.provider !== 'fips')
    return crypto.createHmac(method.spec.name, key, options);
  const secret =
    typeof key === 'string'
      ? Buffer.from(key, options?.encoding)
      : toBytes(key instanceof crypto.KeyObject ? secretOf(key) : key);
  HmacStream ??= defineHmacStream();
  return new HmacStream(new HmacContext(algorithm, secret, options), options) as unknown as Hmac;
}

function secretOf(key: KeyObject): Buffer {
  if (key.type === 'secret') return key.export();
  throw invalidArgument(`HMAC takes a secret key, not a ${key.type} one`);
}
