import type { Duplex, DuplexOptions, Readable, Writable } from 'node:stream';
import { nodeStream } from '#system';
import type { Bio } from '../core/bio.js';
import { type AdapterOptions, CHUNK_BYTES, Port } from './port.js';

type Callback = (error?: Error | null) => void;

// An error in a stream's own listeners must not come back as the rejection of a promise.
function report(outcome: Promise<unknown>, callback: Callback): void {
  outcome.then(
    () => process.nextTick(callback),
    (error) => process.nextTick(callback, error),
  );
}

function nodeOptions(port: Port) {
  return {
    highWaterMark: CHUNK_BYTES,
    read(this: Readable) {
      port.read().then(
        (chunk) => process.nextTick(() => this.destroyed || this.push(chunk)),
        (error) => this.destroy(error),
      );
    },
    write: (chunk: Buffer, _: string, done: Callback) => report(port.write(chunk), done),
    final: (done: Callback) => report(port.end(), done),
    destroy: (error: Error | null, done: Callback) =>
      report(port.close(), (failure) => done(error ?? failure)),
  } satisfies DuplexOptions;
}

export function toReadable(chain: Bio, options: AdapterOptions = {}): Readable {
  return new (nodeStream().Readable)(nodeOptions(Port.on(chain, options)));
}

/** Ending the stream calls the chain's `end`. Destroying it does not, so no last block is written. */
export function toWritable(chain: Bio, options: AdapterOptions = {}): Writable {
  return new (nodeStream().Writable)(nodeOptions(Port.on(chain, options)));
}

export function toDuplex(chain: Bio, options: AdapterOptions = {}): Duplex {
  return new (nodeStream().Duplex)(nodeOptions(Port.on(chain, options)));
}

/** A step of a `pipeline`. `filters` is a chain with no sink, and data is written through it. */
export function toTransform(filters: Bio, options: AdapterOptions = {}): Duplex {
  return new (nodeStream().Duplex)(nodeOptions(Port.through(filters, options)));
}
