import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough, Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as loopTurn } from 'node:timers/promises';
import test from 'ava';
import {
  Base64Bio,
  Bio,
  CipherBio,
  DigestBio,
  MemoryBio,
  PairBio,
  StreamBio,
  toDuplex,
  toReadable,
  toTransform,
  toWebReadable,
  toWebTransform,
  toWebWritable,
  toWritable,
} from 'digestd/bio';
import { oracleHex, seededBytes } from '#testing';
import { chainOf, coded, readAll, readText } from './helpers/bio.js';

const data = seededBytes(1_000_003);
const webStream = (bytes = data) => new Blob([bytes]).stream();
const hexOf = async (bio) => (await bio.final()).toString('hex');
const cbc = (direction) =>
  new CipherBio('aes-128-cbc', { direction, key: seededBytes(16), iv: seededBytes(16) });

async function manyLoopTurns() {
  for (let turn = 0; turn < 200; turn++) await loopTurn();
}

class Endless extends Bio {
  onRead = (maxBytes) => Buffer.alloc(maxBytes);
}

test('a chain is the source, a step and the sink of a pipeline', async (t) => {
  const [sha, memory] = [new DigestBio('sha256'), new MemoryBio()];
  await pipeline(
    toReadable(MemoryBio.from(data)),
    toTransform(sha.push(cbc('encrypt'))),
    toWritable(chainOf(cbc('decrypt'), memory)),
  );
  t.true(memory.getBuffer().equals(data));
  t.is(await hexOf(sha), oracleHex('sha256', data));
});

test('a chain is the source, a step and the sink of Web streams', async (t) => {
  const [sha, memory] = [new DigestBio('sha256'), new MemoryBio()];
  await toWebReadable(MemoryBio.from(data))
    .pipeThrough(toWebTransform(sha.push(cbc('encrypt'))))
    .pipeTo(toWebWritable(chainOf(cbc('decrypt'), memory)));
  t.true(memory.getBuffer().equals(data));
  t.is(await hexOf(sha), oracleHex('sha256', data));
});

test('chains are the bodies of a fetch and of its answer, at both ends', async (t) => {
  const server = createServer(async (request, response) => {
    const reply = new Base64Bio().push(new StreamBio(response));
    for await (const chunk of new StreamBio(request)) await reply.writeAll(chunk);
    await reply.end();
  }).listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const body = toWebReadable(MemoryBio.from(data));
  const answer = await fetch(`http://127.0.0.1:${server.address().port}`, {
    method: 'POST',
    body,
    duplex: 'half',
  });
  t.true((await readAll(new Base64Bio().push(new StreamBio(answer.body)))).equals(data));
});

test('a pair of Web streams is one BIO', async (t) => {
  const bio = new StreamBio(new CompressionStream('gzip'));
  const [packed] = await Promise.all([readAll(bio), bio.writeAll(data), bio.end()]);
  t.true(
    (await readAll(webStream(packed).pipeThrough(new DecompressionStream('gzip')))).equals(data),
  );
});

test('a duplex reads and writes at once', async (t) => {
  const [near, far] = PairBio.create(1000, 1000).map((half) => toDuplex(half));
  far.pipe(far);
  near.end(data);
  t.true((await readAll(near)).equals(data));
});

const STALLED_CONSUMERS = {
  'a Node stream': (source) => toReadable(source).pipe(toTransform(new Base64Bio())),
  'a Web stream': (source) => toWebReadable(source).pipeThrough(toWebTransform(new Base64Bio())),
  'a full pair': (source) => toReadable(source).pipe(toWritable(PairBio.create()[0])),
  'a StreamBio that is not read': (source) => new StreamBio(toWebReadable(source)).read(1),
  'a StreamBio that is not written': (source) =>
    toReadable(source).pipe(toWritable(new StreamBio(new Writable({ write() {} })))),
};

for (const [name, consume] of Object.entries(STALLED_CONSUMERS)) {
  test(`back-pressure from ${name} stops the source`, async (t) => {
    const source = new Endless();
    consume(source);
    await manyLoopTurns();
    t.true(source.bytesRead > 0 && source.bytesRead < 1 << 20, `${source.bytesRead} bytes`);
  });
}

test("a filter's failure fails the whole pipeline", async (t) => {
  const cutOff = coded('PARTIAL_BLOCK');
  const reading = () => cbc('decrypt').push(MemoryBio.from(data));
  await t.throwsAsync(
    pipeline(Readable.from([data]), toTransform(cbc('decrypt')), new PassThrough().resume()),
    cutOff,
  );
  await t.throwsAsync(readAll(toReadable(reading())), cutOff);
  await t.throwsAsync(readAll(toWebReadable(reading())), cutOff);
  await t.throwsAsync(readAll(webStream().pipeThrough(toWebTransform(cbc('decrypt')))), cutOff);
});

test('a source that fails gets no last block, and autoFree frees the chain', async (t) => {
  async function* failing() {
    yield data;
    throw new Error('broken');
  }
  const ways = [
    (chain) => pipeline(failing, toWritable(chain, { autoFree: true })),
    (chain) => ReadableStream.from(failing()).pipeTo(toWebWritable(chain, { autoFree: true })),
  ];
  for (const copyTo of ways) {
    const chain = cbc('encrypt').push(new MemoryBio());
    await t.throwsAsync(copyTo(chain), { message: 'broken' });
    await manyLoopTurns();
    t.is(chain.status, 'running');
    await t.throwsAsync(chain.flush(), coded('BIO_FREED'));
  }
});

test("cancelling a Web transform's reader fails its writer", async (t) => {
  const { readable, writable } = toWebTransform(new Base64Bio());
  const copying = t.throwsAsync(toWebReadable(new Endless()).pipeTo(writable));
  await readable.cancel(new Error('enough'));
  await copying;
});

test('a stream that fails or is destroyed is never a clean end', async (t) => {
  for (const [error, expected] of [
    [new Error('snap'), coded('IO', /snap/)],
    [undefined, coded('TRUNCATED')],
  ]) {
    const stream = new PassThrough();
    const bio = new StreamBio(stream);
    const reading = t.throwsAsync(bio.read(), expected);
    stream.destroy(error);
    await reading;
    await t.throwsAsync(bio.puts('x'));
  }
  await t.throwsAsync(
    readAll(new StreamBio(Readable.from(['text', 7]))),
    coded('INVALID_ARGUMENT'),
  );
  await t.throwsAsync(new StreamBio(Readable.from([])).puts('x'), coded('UNSUPPORTED'));
  t.throws(() => new StreamBio({}), coded('INVALID_ARGUMENT'));
});

test('a stream keeps no view of the buffer that was written', async (t) => {
  const stream = new PassThrough();
  const scratch = Buffer.from('first');
  await new StreamBio(stream).write(scratch);
  scratch.fill(0);
  t.is(String(stream.read()), 'first');
});

test('free gives a stream back with its unread bytes, even one that has ended', async (t) => {
  const stream = new PassThrough().end('head and body');
  const bio = new StreamBio(stream);
  t.is(String(await bio.read(9)), 'head and ');
  await manyLoopTurns();
  await bio.free();
  t.is(await readText(stream), 'body');
});
