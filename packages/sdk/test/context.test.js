import { createHash } from 'node:crypto';
import test from 'ava';
import { DigestContext, digest, digestSync, getHashes, LibraryContext } from 'digestd';
import fc from 'fast-check';
import { ALGORITHMS } from '#engines';
import { oracleHex, ROOT, run, scriptArgs, seededBytes } from '#testing';

const hex = async (pending) => (await pending).toString('hex');
const FINALIZED = { code: 'ERR_DIGESTD_FINALIZED' };
const INVALID = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };

test('every algorithm streams, copies and resets to what digestSync gives', async (t) => {
  const data = seededBytes(1500);
  for (const name of [
    ...ALGORITHMS.map((spec) => spec.name),
    'blake2s-40',
    'shake256-1000',
    'blake3-8',
  ]) {
    const context = new DigestContext(name);
    await context.update(data.subarray(0, 333));
    const twin = await context.copy();
    await context.update(data.subarray(333));
    t.deepEqual(await context.final(), digestSync(name, data), name);
    t.deepEqual(await twin.final(), digestSync(name, data.subarray(0, 333)), name);
    await context.reset();
    t.deepEqual(await context.final(), digestSync(name, ''), name);
  }
});

test('calls apply in the order made, though none is awaited', async (t) => {
  const data = seededBytes(3 << 20);
  const step = fc.oneof(
    { arbitrary: fc.constantFrom(0, 1, 63, 64, 1000, 70_000, data.length), weight: 3 },
    fc.constantFrom('copy', 'export', 'reset', 'final', 'md5', 'sha512'),
  );
  const agreesWithNode = async (steps) => {
    let algorithm = 'sha256';
    let model = createHash(algorithm);
    const context = new DigestContext(algorithm);
    const results = [];
    const expect = (actual) => results.push([hex(actual), model.copy().digest('hex')]);
    for (const it of [...steps, 'final']) {
      if (typeof it === 'number') {
        context.update(data.subarray(0, it));
        model.update(data.subarray(0, it));
      } else if (it === 'copy') {
        expect(context.copy().then((twin) => twin.final()));
      } else if (it === 'export') {
        expect(context.exportState().then((state) => DigestContext.fromState(state).final()));
      } else {
        if (it === 'final') expect(context.final());
        if (it === 'final' || it === 'reset') context.reset();
        else context.init(it);
        algorithm = context.algorithm.name;
        model = createHash(algorithm);
      }
    }
    for (const [actual, expected] of results) t.is(await actual, expected);
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 12 }), agreesWithNode), {
    seed: 1,
    numRuns: 60,
  });
});

test('use after final or dispose is a coded error', async (t) => {
  for (const end of ['final', Symbol.asyncDispose]) {
    const context = new DigestContext('sha1');
    await context.update('a');
    await context[end]();
    for (const call of ['update', 'final', 'copy', 'exportState'])
      await t.throwsAsync(context[call]('b'), FINALIZED);
  }
});

test('a digest never covers only a part of the input', async (t) => {
  const context = new DigestContext('sha256');
  context.update(seededBytes(2 << 20));
  context.update(42);
  context.update('more');
  await t.throwsAsync(context.exportState(), INVALID);
  await t.throwsAsync(context.final(), INVALID);
  await context.reset();
  await t.throwsAsync(context.init('nothing'), { code: 'ERR_DIGESTD_UNKNOWN_ALGORITHM' });
  await t.throwsAsync(context.final(), { code: 'ERR_DIGESTD_UNKNOWN_ALGORITHM' });
});

test('a signal ends the context', async (t) => {
  const controller = new AbortController();
  const context = new DigestContext('sha256', { signal: controller.signal });
  await context.update('a');
  controller.abort();
  await t.throwsAsync(context.final(), { name: 'AbortError', code: 'ERR_DIGESTD_ABORTED' });
});

test('an XOF gives the length of finalXof or xoflen', async (t) => {
  const expected = (outputLength) => createHash('shake256', { outputLength }).digest();
  const context = new DigestContext('shake256');
  for (const length of [0, 1, 500]) {
    t.deepEqual(await context.finalXof(length), expected(length));
    await context.reset();
  }
  await t.throwsAsync(context.finalXof(-1), INVALID);
  await context.setParams({ xoflen: 77 });
  t.like(await context.getParams(), { xof: true, xoflen: 77, size: 77, blocksize: 136 });
  t.deepEqual(await context.final(), expected(77));
});

test('other digests have a micalg, but no length to choose', async (t) => {
  const context = new DigestContext('sha384');
  t.deepEqual(await context.getParams(), {
    size: 48,
    blocksize: 128,
    xof: false,
    micalg: 'sha-384',
  });
  await t.throwsAsync(context.finalXof(48), { code: 'ERR_DIGESTD_NOT_XOF' });
  await t.throwsAsync(context.setParams({ rounds: 3 }), { message: 'sha384 cannot set "rounds"' });
});

test("a descriptor's lists name exactly the parameters that work", async (t) => {
  const samples = (size) => ({
    outputBytes: size + (size > 1 ? -1 : 1),
    seed: 1,
    key: Buffer.alloc(32),
    context: 'a',
    salt: Buffer.alloc(size / 4),
    personalization: Buffer.alloc(size / 4),
    padType: 2,
  });
  const works = (attempt) =>
    attempt().then(
      () => true,
      () => false,
    );
  for (const name of getHashes()) {
    const context = new DigestContext(name);
    const { size, initParams, gettableParams, settableParams } = context.algorithm;
    t.deepEqual(gettableParams, Object.keys(await context.getParams()), name);
    const setsLength = await works(() => context.setParams({ xoflen: 9 }));
    t.deepEqual(settableParams, setsLength ? ['xoflen'] : [], name);
    for (const [param, value] of Object.entries(samples(size))) {
      const isTaken = await works(() => digest(name, '', { [param]: value }));
      t.is(initParams.includes(param), isTaken, `${name} with ${param}`);
    }
  }
});

test('flags', async (t) => {
  const context = new DigestContext('md5', { flags: ['autoReset', 'noExport'] });
  for (const message of ['a', 'b']) {
    context.update(message);
    t.is(await hex(context.final()), oracleHex('md5', message));
  }
  await t.throwsAsync(context.exportState(), { message: /noExport/ });
  context.clearFlags('noExport');
  context.setFlags('oneshot');
  t.deepEqual(
    ['noExport', 'oneshot'].map((flag) => context.hasFlag(flag)),
    [false, true],
  );
  await context.update('a');
  await t.throwsAsync(context.update('b'), { message: /one update/ });
  t.throws(() => context.setFlags('fast'), INVALID);
});

test('a keyed context has its own copy of the key, and never exports', async (t) => {
  const key = seededBytes(32);
  const expected = digestSync('blake3', 'abc', { key });
  const context = new DigestContext('blake3', { key });
  key.fill(0);
  await context.update('abc');
  await t.throwsAsync(context.exportState(), { code: 'ERR_DIGESTD_UNSUPPORTED' });
  t.deepEqual(await (await context.copy()).final(), expected);
  await context.init('sha1');
  t.is(await hex(context.final()), oracleHex('sha1', ''));
});

test('one input may be longer than 2 GiB', async (t) => {
  // Pages that are never written take no memory. The digest is sha1sum's.
  const zeros = Buffer.alloc(2 ** 31 + 5);
  const expected = 'bde035efd86418539c2831f2d75010c4d867a04e';
  t.is(digestSync('sha1', zeros, { engine: 'openssl' }).toString('hex'), expected);
  const context = new DigestContext('sha1');
  await context.update(zeros);
  t.is(await hex(DigestContext.fromState(await context.exportState()).final()), expected);
});

test("dispose and init wipe a context's key, and leave its twin's alone", async (t) => {
  const key = seededBytes(32);
  const seen = [];
  const library = new LibraryContext();
  const noble = library.getEngine('noble').engine;
  library.addEngine({
    id: 'spy',
    description: 'Shows the keys that it is given',
    digests: ['blake3'],
    acceptsParams: () => true,
    createDigest(algorithm, params) {
      if (params?.key) seen.push(params.key);
      return noble.createDigest(algorithm, params);
    },
  });
  const expected = digestSync('blake3', 'abc', { key });
  const context = new DigestContext('blake3', { key, library, engine: 'spy' });
  const twin = await context.copy();
  const [, mac] = await Promise.all([context.update('abc'), context.final(), context.dispose()]);
  t.deepEqual(mac, expected);
  await t.throwsAsync(context.reset(), { code: 'ERR_DIGESTD_INVALID_STATE' });
  await t.throwsAsync(context.update('abc'), FINALIZED);

  await twin.reset();
  await twin.update('abc');
  t.deepEqual(await twin.final(), expected);
  await twin.init('blake3');
  t.deepEqual(await twin.final(), digestSync('blake3', ''));
  t.deepEqual(seen, [new Uint8Array(32), new Uint8Array(32)]);
});

test('without the addon, a context reports the engine that runs it', (t) => {
  const script = `import { DigestContext } from 'digestd';
    for (const flags of [[], ['noExport']]) console.log(new DigestContext('sha512', { flags }).algorithm.engine);`;
  const options = { cwd: ROOT, env: { DIGESTD_ADDON: 'off' } };
  t.is(run(process.execPath, scriptArgs(script), options).stdout, 'noble\nopenssl\n');
});
