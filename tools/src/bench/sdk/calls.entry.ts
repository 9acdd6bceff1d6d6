// Times one way to hash in memory: calls.entry.js WAY MESSAGE_BYTES COUNT
import crypto from 'node:crypto';
import { xxh3 } from '@node-rs/xxhash';
import { createHash, digestMany, digestSync } from '#sdk';

type Digest = Buffer | bigint;
type Way = (messages: readonly Buffer[]) => Digest[] | Promise<Digest[]>;

/** Keeps one digest, as a caller that compares each and drops it would. */
function eachOf(hash: (message: Buffer) => Digest): Way {
  return (messages) => {
    let last: Digest | undefined;
    for (const message of messages) last = hash(message);
    return [last!];
  };
}

const WAYS: Record<string, Way> = {
  digestSync: eachOf((message) => digestSync('sha256', message)),
  'crypto.hash': eachOf((message) => crypto.hash('sha256', message, 'buffer')),
  createHash: eachOf((message) => createHash('sha256').update(message).digest()),
  'crypto.createHash': eachOf((message) => crypto.createHash('sha256').update(message).digest()),
  digestMany: (messages) => digestMany('sha256', messages),
  'digestMany, packed': async (messages) => [
    await digestMany('sha256', messages, { packed: true }),
  ],
  'digestSync of XXH3': eachOf((message) => digestSync('xxh3', message)),
  '@node-rs/xxhash': eachOf((message) => xxh3.xxh64(message)),
  'a crypto.hash loop': (messages) => messages.map((it) => crypto.hash('sha256', it, 'buffer')),
};

const MAX_DATA_BYTES = 128 << 20;

const [name = '', size, count] = process.argv.slice(2);
const messageBytes = Number(size);
const dataBytes = Math.min(messageBytes * Number(count), MAX_DATA_BYTES);
const data = crypto
  .createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  .update(Buffer.alloc(dataBytes));
const messages = Array.from({ length: Number(count) }, (_, index) => {
  const start = (index * messageBytes) % dataBytes;
  return data.subarray(start, start + messageBytes);
});

await WAYS[name]!(messages.slice(0, Math.ceil(messages.length / 10)));
const startedMs = performance.now();
const digests = await WAYS[name]!(messages);
const seconds = (performance.now() - startedMs) / 1000;
const hex = digests.map((it) =>
  typeof it === 'bigint' ? it.toString(16).padStart(16, '0') : it.toString('hex'),
);
console.log(JSON.stringify({ seconds, answer: crypto.hash('md5', hex.join('')) }));
