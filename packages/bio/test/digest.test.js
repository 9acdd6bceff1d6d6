import { createHmac, generateKeyPairSync, verify } from 'node:crypto';
import test from 'ava';
import { HmacContext, SignContext, VerifyContext } from 'digestd';
import {
  Base64Bio,
  Bio,
  BufferBio,
  DigestBio,
  LineBufferBio,
  MemoryBio,
  NonBlockingTestBio,
  NullBio,
} from 'digestd/bio';
import { oracleHex, seededBytes, seededRandom } from '#testing';
import { chainOf, coded, readAll } from './helpers/bio.js';

const hexOf = async (bio) => (await bio.final()).toString('hex');
const SIZES = [1, 1000, 65_536, 300_000, 1 << 20, 3_000_001];

test('a reader may overwrite each buffer as soon as it has it', async (t) => {
  const data = seededBytes(12 << 20);
  const [sha, md5] = [new DigestBio('sha256'), new DigestBio('md5')];
  const chain = chainOf(sha, md5, MemoryBio.from(data));
  for (let round = 0; (await chain.read(SIZES[round % SIZES.length]))?.fill(0); round++);
  t.is(await hexOf(sha), oracleHex('sha256', data));
  t.is(await hexOf(md5), oracleHex('md5', data));
});

test('a writer may reuse its buffer as soon as the write settles', async (t) => {
  const data = seededBytes(12 << 20);
  const [sha, md5] = [new DigestBio('sha512'), new DigestBio('md5')];
  const chain = chainOf(sha, md5, new NullBio());
  const scratch = Buffer.alloc(Math.max(...SIZES));
  for (let round = 0, at = 0; at < data.length; round++) {
    const count = data.copy(scratch, 0, at, at + SIZES[round % SIZES.length]);
    at += await chain.write(scratch.subarray(0, count));
    scratch.fill(0);
  }
  t.is(await hexOf(sha), oracleHex('sha512', data));
  t.is(await hexOf(md5), oracleHex('md5', data));
});

/** Takes a part of each write, asks for a retry, or throws. */
class MoodySink extends Bio {
  parts = [];
  failures = 0;
  isCalm = false;

  constructor(seed) {
    super();
    this.below = seededRandom(seed);
  }

  onWrite(data) {
    const mood = this.isCalm ? 3 : this.below(4);
    if (mood === 0) throw new Error(`failure ${++this.failures}`);
    const count = mood === 3 ? data.length : this.below(mood === 1 ? 2 : data.length + 1);
    this.parts.push(Buffer.from(data.subarray(0, count)));
    return count;
  }
}

const BETWEEN = {
  nothing: () => [],
  'a buffer': () => [new BufferBio({ writeBytes: 300 })],
  'a line buffer': () => [new LineBufferBio({ lineBytes: 300 })],
  base64: () => [new Base64Bio()],
};

for (const [name, filters] of Object.entries(BETWEEN)) {
  test(`short writes, retries and errors under ${name}: the digest is of what arrives`, async (t) => {
    for (let seed = 0; seed < 20; seed++) {
      const [sha, sink] = [new DigestBio('sha1'), new MoodySink(seed)];
      const chain = chainOf(sha, ...filters(), sink);
      const counted = [];
      let reported = 0;
      const report = () => void reported++;
      for (let round = 0; round < 20; round++) {
        const data = seededBytes(1 + sink.below(round === 0 ? 1_200_000 : 2000), round);
        counted.push(data.subarray(0, (await chain.write(data).catch(report)) ?? 0));
      }
      sink.isCalm = true;
      while (!(await chain.flush().catch(report)));
      const arrived = Buffer.concat(sink.parts);
      const plain = name === 'base64' ? Buffer.from(String(arrived), 'base64') : arrived;
      t.true(plain.equals(Buffer.concat(counted)));
      t.is(await hexOf(sha), oracleHex('sha1', plain));
      t.is(reported, sink.failures);
    }
  });
}

test('gets gives the digest, and nothing passes until a reset', async (t) => {
  const memory = new MemoryBio();
  const sha = new DigestBio('sha256').push(memory);
  await sha.puts('abc');
  const digest = Buffer.concat([await sha.gets(20), await sha.gets(20)]);
  t.is(digest.toString('hex'), oracleHex('sha256', 'abc'));
  t.is(await sha.gets(), null);
  await t.throwsAsync(sha.puts('more'), coded('FINALIZED'));
  await t.throwsAsync(sha.read(), coded('FINALIZED'));
  t.is(String(memory.getBuffer()), 'abc');
  await sha.reset();
  await sha.puts('next');
  t.is(await hexOf(sha), oracleHex('sha256', 'next'));
});

test('the algorithm can be asked for and changed', async (t) => {
  const bio = new DigestBio('SHA2-256').push(MemoryBio.from('headbody'));
  t.is(bio.algorithm.name, 'sha256');
  await bio.read(4);
  await bio.setAlgorithm('md5');
  await readAll(bio);
  t.is(bio.algorithm.name, 'md5');
  t.is(await hexOf(bio), oracleHex('md5', 'body'));
  t.throws(() => new DigestBio('sha257'), coded('UNKNOWN_ALGORITHM'));
});

test("the context is up to date after each operation, and takes a context's options", async (t) => {
  const controller = new AbortController();
  const bio = new DigestBio('sha1', { engine: 'noble', signal: controller.signal }).push(
    new NullBio(),
  );
  t.is(bio.algorithm.engine, 'noble');
  await bio.puts('a');
  await bio.context.update('b');
  await bio.puts('c');
  t.is((await (await bio.context.copy()).final()).toString('hex'), oracleHex('sha1', 'abc'));
  controller.abort();
  await t.throwsAsync(bio.puts('d'), coded('ABORTED'));
  await t.throwsAsync(bio.final(), coded('ABORTED'));
});

test('HMAC works through the filter', async (t) => {
  const data = seededBytes(1000);
  const bio = chainOf(
    new DigestBio(new HmacContext('sha256', 'key')),
    new NonBlockingTestBio(3),
    MemoryBio.from(data),
  );
  for (const _ of ['first', 'after a reset']) {
    await readAll(bio);
    t.deepEqual(await bio.final(), createHmac('sha256', 'key').update(data).digest());
    await bio.reset();
  }
});

test('signing and verifying work through the filter', async (t) => {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const data = seededBytes(400_000);
  const signer = new DigestBio(new SignContext('sha256', privateKey)).push(new NullBio());
  await signer.writeAll(data);
  const signature = await signer.final();
  t.true(verify('sha256', data, publicKey, signature));
  await t.throwsAsync(signer.reset(), coded('UNSUPPORTED'));
  for (const input of [data, data.subarray(1)]) {
    const verifier = new DigestBio(new VerifyContext('sha256', publicKey)).push(
      MemoryBio.from(input),
    );
    await readAll(verifier);
    t.is(await verifier.final(signature), input === data);
  }
});
