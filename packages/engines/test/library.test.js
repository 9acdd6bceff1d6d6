import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  createHash as createOurHash,
  DigestContext,
  digest,
  digestSync,
  fetchCipher,
  fetchDigest,
  LibraryContext,
} from 'digestd';
import { methodFromRecipe } from '#engines';
import { oracleHex, ROOT, tempFolder } from '#testing';
import createExample from '../../../examples/example-engine.mjs';

const EXAMPLE = join(ROOT, 'examples/example-engine.mjs');
const UNSUPPORTED = { code: 'ERR_DIGESTD_UNSUPPORTED' };

function withEngine(parts = {}) {
  const library = new LibraryContext();
  const log = [];
  library.registry.onTakenOut = (id, reason) => log.push(`${id}: ${reason}`);
  const life = { init: () => log.push('init'), finish: () => log.push('finish') };
  const handle = library.addEngine({ ...createExample(), ...life, ...parts });
  const engineFor = (algorithm, options) => fetchDigest(algorithm, { library, ...options }).engine;
  return { library, handle, log, engineFor };
}

test('providers load and unload, in one library alone', (t) => {
  const library = new LibraryContext({ providers: ['fips'] });
  t.is(fetchDigest('sha3-256', { library }).provider, 'fips');
  t.throws(() => digestSync('md5', '', { library }), {
    message: /default provider, which is not loaded/,
  });
  t.throws(() => digestSync('md5', '', { library, engine: 'openssl' }), UNSUPPORTED);
  library.loadProvider('legacy');
  t.is(digestSync('md4', '', { library }).length, 16);
  library.unloadProvider('legacy');
  t.throws(() => digestSync('md4', '', { library }), UNSUPPORTED);
  t.is(digestSync('md4', '').length, 16);
  t.throws(() => library.loadProvider('legasy'), { message: /Did you mean "legacy"/ });
  t.throws(() => library.unloadProvider('legacy'), { code: 'ERR_DIGESTD_UNKNOWN_PROVIDER' });
});

test('an added engine is used only when asked for', (t) => {
  const { engineFor, log } = withEngine();
  t.not(engineFor('sha1'), 'example');
  t.deepEqual(log, []);
  t.is(engineFor('sha1', { engine: 'example' }), 'example');
  t.is(engineFor('sha1', { properties: 'vendor=example' }), 'example');
  t.throws(() => engineFor('md5', { engine: 'example' }), UNSUPPORTED);
  t.throws(() => engineFor('md5', { engine: 'exampel' }), { message: /Did you mean "example"/ });
});

test('an engine is the default for some algorithms or kinds, with software for the rest', (t) => {
  const { library, engineFor } = withEngine();
  const users = () => ['sha1', 'sha256', 'md5'].filter((name) => engineFor(name) === 'example');
  library.setDefaultEngine('example', 'SHA-1');
  t.deepEqual(users(), ['sha1']);
  library.setDefaultEngine('example', 'RAND, CIPHERS');
  t.deepEqual(users(), []);
  library.setDefaultEngine('example');
  t.deepEqual(users(), ['sha1', 'sha256']);
  library.setDefaultEngine('noble', ['aes-128-gcm', 'sha256']);
  t.deepEqual(users(), ['sha1']);
  t.is(fetchCipher('aes-128-gcm', { library }).engine, 'noble');
  library.setDefaultEngine('example', []);
  t.deepEqual(users(), []);
  t.throws(() => library.setDefaultEngine('example', 'DIGEST'), { message: /"DIGESTS"\?/ });
});

test('an engine starts with its first reference and stops with its last', (t) => {
  const { library, handle, log } = withEngine();
  handle.init();
  handle.init();
  handle.finish();
  handle.finish();
  t.deepEqual(log, ['init', 'finish']);
  const fetched = fetchDigest('sha1', { library, engine: 'example' });
  t.throws(() => handle.finish(), { message: /without init/ });
  t.throws(() => library.addEngine(createExample()), { code: 'ERR_DIGESTD_ENGINE_EXISTS' });
  library.removeEngine('example');
  t.deepEqual(log, ['init', 'finish', 'init', 'finish']);
  t.throws(() => library.getEngine('example'), { code: 'ERR_DIGESTD_UNKNOWN_ENGINE' });
  t.throws(() => digestSync(fetched, ''), { message: /removed/ });
});

test('one library does not stop an engine that another uses', (t) => {
  const { library, handle, log, engineFor } = withEngine();
  const other = new LibraryContext();
  other.addEngine(handle.engine);
  engineFor('sha1', { engine: 'example' });
  fetchDigest('sha1', { library: other, engine: 'example' });
  library.dispose();
  t.deepEqual(log, ['init']);
  other.dispose();
  t.deepEqual(log, ['init', 'finish']);
});

test('a control command reaches the engine, and an unknown one is refused', (t) => {
  const { handle } = withEngine({ control: (command, value) => `${command}=${value}` });
  t.is(handle.control('TRACE_FILE', 'x'), 'TRACE_FILE=x');
  t.throws(() => handle.control('TRACEFILE'), {
    code: 'ERR_DIGESTD_UNKNOWN_COMMAND',
    message: /TRACE_FILE/,
  });
});

test('an engine with a wrong answer is taken out, and the log says why', (t) => {
  let algorithm = 'sha3-256';
  const createDigest = (name) => createExample().createDigest(name === 'sha256' ? algorithm : name);
  const { library, handle, log, engineFor } = withEngine({ createDigest });
  library.setDefaultEngine('example');
  const sha1 = fetchDigest('sha1', { library });
  t.is(sha1.engine, 'example', 'tests are by algorithm, at first use');
  t.is(digestSync('sha256', 'abc', { library }).toString('hex'), oracleHex('sha256', 'abc'));
  t.regex(log.at(-1), /^example: it failed the known-answer test of sha256/);
  t.is(handle.health.state, 'failed');
  t.not(engineFor('sha1'), 'example');
  const unavailable = { code: 'ERR_DIGESTD_ENGINE_UNAVAILABLE', message: /known-answer/ };
  t.throws(() => engineFor('sha1', { engine: 'example' }), unavailable);
  t.throws(() => digestSync(sha1, ''), unavailable);
  algorithm = 'sha256';
  handle.restore();
  t.is(engineFor('sha256'), 'example');
});

test('an engine that does not start, or is unavailable, says why', (t) => {
  const broken = withEngine({ init: () => JSON.parse('{') });
  t.throws(() => broken.engineFor('sha1', { engine: 'example' }), {
    message: /did not start.*JSON/,
  });
  const absent = withEngine({ whyUnavailable: () => 'plug the card in' });
  t.deepEqual(absent.handle.health, { state: 'unavailable', reason: 'plug the card in' });
  t.throws(() => absent.engineFor('sha1', { engine: 'example' }), { message: /plug the card in/ });
});

test('software steps in for software that is taken out', async (t) => {
  const { library } = withEngine();
  const fetched = fetchDigest('sha256', { library });
  for (const id of ['simd', 'openssl']) library.getEngine(id).takeOut('a test');
  t.is((await digest(fetched, 'abc')).toString('hex'), oracleHex('sha256', 'abc'));
  t.like(library.resolve('sha256'), { fitsLanes: false, fitsNode: false });
});

test('an incomplete engine is refused by name', (t) => {
  const add = (parts) => () => new LibraryContext().addEngine({ ...createExample(), ...parts });
  const code = 'ERR_DIGESTD_INCOMPLETE_METHOD';
  t.throws(add({ id: undefined }), { code, message: /needs an id/ });
  t.throws(add({ createDigest: undefined }), { code, message: /lacks createDigest/ });
  t.throws(add({ resumableDigests: ['sha1'] }), { code, message: /lacks importDigest/ });
  t.throws(add({ digests: ['SHA-1'] }), { code, message: /spell it "sha1"/ });
});

test("a dynamic engine's recipe brings its control commands along", async (t) => {
  const trace = join(tempFolder(t), 'trace');
  const library = new LibraryContext();
  const handle = library.loadEngine(EXAMPLE);
  t.is(library.loadEngine(EXAMPLE), handle);
  handle.control('TRACE_FILE', trace);
  const { recipe, pinned } = library.resolve('sha1', { engine: 'example' });
  t.true(pinned);
  const again = await methodFromRecipe(structuredClone(recipe));
  t.not(again.engine, handle.engine);
  again.once(Buffer.alloc(77));
  t.regex(readFileSync(trace, 'utf8'), /sha1 77\n$/);
});

test('a module that does not load is an error', (t) => {
  const folder = tempFolder(t);
  const sources = { 'syntax.mjs': 'export {', 'waits.mjs': 'await 1;', 'empty.cjs': '' };
  for (const [name, text] of Object.entries(sources)) writeFileSync(join(folder, name), text);
  const use = (name) => () => digestSync('sha1', '', { engine: join(folder, name) });
  t.throws(use('absent.js'), { code: 'ERR_DIGESTD_BAD_MODULE' });
  t.throws(use('syntax.mjs'), { code: 'ERR_DIGESTD_BAD_MODULE' });
  t.throws(use('waits.mjs'), { message: /top-level await/ });
  t.throws(use('empty.cjs'), { message: /empty.cjs needs an id/ });
});

test("the daemon's look-up loads nothing that a request names", (t) => {
  for (const engine of [EXAMPLE, 'pkcs11']) {
    t.throws(() => new LibraryContext().resolve('sha1', { engine }), {
      code: 'ERR_DIGESTD_UNKNOWN_ENGINE',
    });
  }
});

test('a call for hardware, or for an unknown engine, never gets software', async (t) => {
  for (const offload of ['auto', 'never']) {
    const code = /^ERR_DIGESTD_(UNSUPPORTED|ENGINE_UNAVAILABLE|UNKNOWN_ENGINE)$/;
    for (const choice of [{ properties: 'hardware=yes,vendor=nobody' }, { engine: 'absent' }]) {
      t.regex((await t.throwsAsync(digest('sha256', '', { ...choice, offload }))).code, code);
    }
  }
});

const sum8 = {
  name: 'sum8',
  aliases: ['BYTE-SUM'],
  digestBytes: 1,
  blockBytes: 1,
  properties: 'toy',
  newContext: () => ({}),
  dupContext: (context) => ({ ...context }),
  init: (context) => Object.assign(context, { sum: 0 }),
  update(context, data) {
    for (const byte of data) context.sum += byte;
  },
  final: (context) => Uint8Array.of(context.sum),
  gettableParams: ['sum'],
  settableParams: ['sum'],
  getParams: ({ sum }) => ({ sum }),
  setParams: (context, params) => Object.assign(context, params),
};

test("a user's provider brings a digest of its own", async (t) => {
  const library = new LibraryContext();
  const log = [];
  library.loadProvider({ name: 'acme', digests: [sum8], teardown: () => log.push('teardown') });
  t.like(fetchDigest('byte-sum', { library, properties: 'toy,acme' }), {
    name: 'sum8',
    size: 1,
    provider: 'acme',
    gettableParams: ['size', 'blocksize', 'xof', 'micalg', 'sum'],
    settableParams: ['sum'],
  });
  const listOnly = { name: 'other', digests: [{ ...sum8, setParams: undefined }] };
  t.throws(() => library.loadProvider(listOnly), { message: /lacks setParams/ });
  const context = new DigestContext('sum8', { library });
  context.setParams({ sum: 10 });
  context.update(Buffer.of(1, 2));
  const twin = await context.copy();
  twin.update(Buffer.of(4));
  t.like(await twin.getParams(), { sum: 17, size: 1 });
  t.deepEqual([await context.final(), await twin.final()], [Buffer.of(13), Buffer.of(17)]);
  t.throws(() => fetchDigest('sum8'), { code: 'ERR_DIGESTD_UNKNOWN_ALGORITHM' });
  library.unloadProvider('acme');
  t.throws(() => fetchDigest('sum8', { library }), { code: 'ERR_DIGESTD_UNKNOWN_ALGORITHM' });
  t.deepEqual(log, ['teardown']);
});

test("a provider's one-shot call serves streams too, up to a limit", async (t) => {
  const md5 = { name: 'MD5', digest: (data) => createHash('md5').update(data).digest() };
  const library = new LibraryContext({ providers: [{ name: 'acme', digests: [md5] }] });
  t.is((await digest('md5', ['a', 'bc'], { library })).toString('hex'), oracleHex('md5', 'abc'));
  await t.throwsAsync(digest('md5', [Buffer.alloc(65 << 20)], { library }), { message: /64 MiB/ });
  const hash = createOurHash('md5', { library }).update('a');
  t.throws(() => hash.update(Buffer.alloc(64 << 20)), { message: /64 MiB/ });
  t.throws(() => hash.digest(), { message: /64 MiB/ }, 'no digest of a part');
});

test("a provider's incomplete set is refused by name", (t) => {
  const load = (parts) => () =>
    new LibraryContext().loadProvider({ name: 'acme', digests: [{ ...sum8, ...parts }] });
  const code = 'ERR_DIGESTD_INCOMPLETE_METHOD';
  t.throws(load({ init: undefined, final: undefined }), {
    code,
    message: /sum8 .* lacks init, final$/,
  });
  t.throws(load({ digestBytes: undefined }), { code, message: /lacks digestBytes/ });
  t.throws(load({ properties: '?toy' }), { code: 'ERR_DIGESTD_BAD_QUERY' });
});
