import crypto from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import test from 'ava';
import {
  createHash,
  createHmac,
  digest,
  digestMany,
  digestSync,
  fetchDigest,
  s3Etag,
} from 'digestd';
import fc from 'fast-check';
import { oracleHex, seededBytes } from '#testing';

const DATA = seededBytes(4096);
const EXPECTED = oracleHex('sha256', DATA);
const INVALID = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };
const pieces = () => [DATA.subarray(0, 100), DATA.subarray(100, 100), DATA.subarray(100)];

test('bytes in memory come in any form', async (t) => {
  const padded = new Uint8Array(DATA.length + 16);
  padded.set(DATA, 8);
  const forms = [
    DATA,
    padded.slice(8, -8).buffer,
    new DataView(padded.buffer, 8, 4096),
    new Float64Array(padded.buffer, 8, 512),
  ];
  for (const form of forms) {
    t.is(digestSync('sha256', form).toString('hex'), EXPECTED);
    t.is((await digest(fetchDigest('sha256'), form)).toString('hex'), EXPECTED);
  }
  t.is(digestSync('md5', 'naïve 🙂').toString('hex'), oracleHex('md5', 'naïve 🙂'));
  for (const input of [undefined, null, 5, {}, [1, 2]]) {
    t.throws(() => digestSync('md5', input), INVALID);
    await t.throwsAsync(digest('md5', input), INVALID);
  }
});

test('digest takes Node and Web streams, Blobs and iterables', async (t) => {
  const reusing = async function* () {
    const chunk = Buffer.alloc(1024);
    for (let at = 0; at < DATA.length; at += 1024) yield chunk.fill(DATA.subarray(at));
  };
  const decoding = Readable.from(pieces(), { objectMode: false }).setEncoding('hex');
  const blob = new Blob(pieces());
  for (const input of [
    Readable.from(pieces()),
    decoding,
    blob,
    blob.stream(),
    pieces(),
    reusing(),
  ]) {
    t.is((await digest('sha256', input)).toString('hex'), EXPECTED);
  }
});

test('a stream that fails or is cut off gives no digest', async (t) => {
  for (const reason of [new Error('The disk is gone'), undefined]) {
    const stream = new Readable({ read: () => stream.destroy(reason) });
    stream.push('a start');
    await t.throwsAsync(digest('sha256', stream), { message: reason?.message ?? /Premature/ });
  }
});

test('a stream that was read to its end does not pass for an empty one', async (t) => {
  for (const stream of [Readable.from(pieces()), new Blob(pieces()).stream()]) {
    await buffer(stream);
    await t.throwsAsync(digest('sha256', stream), { message: /already been read/ });
  }
  const rest = new Blob(pieces()).stream();
  const reader = rest.getReader();
  const { value } = await reader.read();
  reader.releaseLock();
  t.deepEqual(await digest('md5', rest), digestSync('md5', DATA.subarray(value.length)));
  t.deepEqual(await digest('md5', Readable.from([])), digestSync('md5', ''));
});

test('a stream whose decoding may have lost bytes gives no digest', async (t) => {
  const decoding = (data, as) => Readable.from([data], { objectMode: false }).setEncoding(as);
  for (const encoding of ['utf8', 'UTF-8', 'ascii', 'ucs2']) {
    await t.throwsAsync(digest('md5', decoding(DATA, encoding)), INVALID);
  }
  t.deepEqual(await digest('md5', decoding('naïve', 'utf8')), digestSync('md5', 'naïve'));
});

test('a signal ends the wait for a stalled stream, and frees it', async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  let isCancelled = false;
  const web = new ReadableStream({
    cancel() {
      isCancelled = true;
    },
  });
  const node = new Readable({ read: () => setImmediate(() => controller.abort()) });
  const calls = [web, node].map((stream) => digest('sha256', stream, { signal }));
  await Promise.all(calls.map((call) => t.throwsAsync(call, { name: 'AbortError' })));
  t.deepEqual([isCancelled, node.destroyed], [true, true]);
  await t.throwsAsync(digest('sha256', '', { signal }), { name: 'AbortError' });
  await t.throwsAsync(digestMany('sha256', [''], { signal }), { name: 'AbortError' });
});

// One object is Node's own, and the other is ours.
for (const options of [{}, { engine: 'noble' }]) {
  const where = options.engine ?? 'the default engine';

  test(`createHash on ${where} behaves as Node's`, (t) => {
    const exercise = (create) => {
      const hash = create('sha256').update('é').update('c3a9', 'hex').update('é', 'latin1');
      const xof = create('shake128', { outputLength: 40 }).update(new Uint16Array([1, 2]));
      const ended = create('md5').end('616263', 'hex');
      return [
        ...['hex', 'base64url', 'latin1', 'buffer', undefined].map((as) => hash.copy().digest(as)),
        xof.copy({ outputLength: 0 }).digest(),
        xof.copy({ outputLength: 300 }).digest(),
        xof.digest(),
        ended.read(),
        ended.digest('hex'),
      ];
    };
    const ours = (name, more) => createHash(name, { ...options, ...more });
    t.deepEqual(exercise(ours), exercise(crypto.createHash));
    const hash = ours('sha1');
    t.throws(() => hash.update(5));
    hash.digest();
    for (const call of ['update', 'digest', 'copy'])
      t.throws(() => hash[call](''), { message: /already called/ });
    const misuses = [
      (create) => create(),
      (create) => create({}),
      (create) => create('sha1', { outputLength: 5 }),
      (create) => create('blake2s256', { outputLength: 33 }),
      (create) => create('sha1', { outputLength: '20' }),
      (create) => create('shake128', { outputLength: -1 }),
      (create) => create('sha1').copy({ outputLength: 5 }),
      (create) => create('sha1').update(5),
      (create) => create('sha1').update('abc', 'hex'),
      (create) => [create('sha1')].map((ended) => ended.digest() && ended.update('')),
    ];
    for (const misuse of misuses) {
      const { name, code } = t.throws(() => misuse(crypto.createHash));
      t.throws(() => misuse(ours), { name, code }, String(misuse));
    }
    t.throws(() => ours('sha265'), { message: /^Digest method not supported.*"sha256"/ });
  });

  test(`createHash on ${where} is a stream`, async (t) => {
    const output = await buffer(Readable.from(pieces()).pipe(createHash('sha256', options)));
    t.is(output.toString('hex'), EXPECTED);
  });
}

test('createHash and createHmac take null for their options, as Node does', (t) => {
  t.is(createHash('sha256', null).update(DATA).digest('hex'), EXPECTED);
  t.deepEqual(createHmac('md5', 'k', null).digest(), crypto.createHmac('md5', 'k').digest());
});

test('createHash has the algorithms that Node lacks', (t) => {
  t.is(createHash('md4').update('abc').digest('hex'), 'a448017aaf21d8525fc10ae87aa6729d');
  t.deepEqual(createHash('blake2b', { outputLength: 20 }).digest(), digestSync('blake2b-160', ''));
  t.deepEqual(createHash('blake3', { outputLength: 99 }).digest(), digestSync('blake3-792', ''));
});

test('digestMany gives what digestSync gives, in order', async (t) => {
  const data = seededBytes(1_100_000);
  const length = fc.oneof(
    { arbitrary: fc.nat(300), weight: 30 },
    fc.constantFrom(900_000, data.length),
  );
  const agrees = async (name, lengths) => {
    const messages = lengths.map((bytes, index) => data.subarray(index, index + bytes));
    t.deepEqual(
      await digestMany(name, messages),
      messages.map((it) => digestSync(name, it)),
    );
  };
  const names = fc.constantFrom('sha256', 'md5', 'sha384', 'sha3-256', 'blake3-64', 'sm3', 'null');
  const lengths = fc.array(length, { maxLength: 70, size: 'max' });
  await fc.assert(fc.asyncProperty(names, lengths, agrees), { seed: 1, numRuns: 30 });
  t.deepEqual(await digestMany('md5', new Set(['a'])), [digestSync('md5', 'a')]);
  for (const input of ['abc', DATA, [5], undefined])
    await t.throwsAsync(digestMany('md5', input), INVALID);
});

test('digestMany lets the event loop run during a long batch', async (t) => {
  let turns = 0;
  setImmediate(() => turns++);
  const digests = await digestMany('sha256', Array(3000).fill(DATA));
  t.is(turns, 1);
  t.deepEqual(new Set(digests.map((it) => it.toString('hex'))), new Set([EXPECTED]));
});

test('an S3 ETag is the MD5 of the MD5s of the parts, from the threshold on', async (t) => {
  const expected = (data, partBytes, thresholdBytes = partBytes) => {
    if (data.length < thresholdBytes) return oracleHex('md5', data);
    const parts = Array.from({ length: Math.ceil(data.length / partBytes) || 1 }, (_, index) =>
      crypto.hash('md5', data.subarray(index * partBytes, (index + 1) * partBytes), 'buffer'),
    );
    return `${oracleHex('md5', Buffer.concat(parts))}-${parts.length}`;
  };
  const agrees = async (chunks, partBytes, thresholdBytes) =>
    (await s3Etag(chunks, { partBytes, thresholdBytes })) ===
    expected(Buffer.concat(chunks), partBytes, thresholdBytes);
  const threshold = fc.option(fc.nat(30), { nil: undefined });
  const inputs = [
    fc.array(fc.uint8Array(), { maxLength: 4 }),
    fc.integer({ min: 1, max: 12 }),
    threshold,
  ];
  await fc.assert(fc.asyncProperty(...inputs, agrees), { seed: 1, numRuns: 300 });
  const large = seededBytes((8 << 20) + 1);
  t.is(await s3Etag(large), expected(large, 8 << 20));
  await t.throwsAsync(s3Etag('', { partBytes: 0 }), INVALID);
});
