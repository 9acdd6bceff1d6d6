import { hash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DigestContext, defaultLibrary, digestSync } from 'digestd';
import fc from 'fast-check';
import { oracleHex, ROOT, run, seededBytes, tempFolder } from '#testing';
import { receive } from '../../../examples/resume-upload.js';

const FIXTURES = JSON.parse(readFileSync(join(import.meta.dirname, 'fixtures/states-v1.json')));
const MESSAGE = seededBytes(3000);
const CUT = 2200;
const BAD_STATE = { code: 'ERR_DIGESTD_BAD_STATE' };
const sha256State = Buffer.from(FIXTURES.sha256, 'base64');

function sealed(body) {
  return Buffer.concat([body, hash('sha256', body, 'buffer').subarray(0, 16)]);
}

for (const {
  id: engine,
  engine: { resumableDigests = [] },
} of defaultLibrary().engines) {
  if (resumableDigests.length === 0) continue;
  test(`${engine} writes and reads format 1, byte for byte`, async (t) => {
    for (const name of resumableDigests) {
      const context = new DigestContext(name, { engine });
      context.update(MESSAGE.subarray(0, CUT));
      t.is((await context.exportState()).toString('base64'), FIXTURES[name], name);
      const resumed = DigestContext.fromState(Buffer.from(FIXTURES[name], 'base64'), { engine });
      t.is(resumed.bytesHashed, CUT);
      resumed.update(MESSAGE.subarray(CUT));
      t.deepEqual(await resumed.final(), digestSync(name, MESSAGE), name);
    }
  });
}

for (const variable of ['DIGESTD_ADDON', 'DIGESTD_SIMD']) {
  test(`a hash goes on, and stops again, in a process with ${variable}=off`, async (t) => {
    const script = `import { DigestContext } from 'digestd';
      const context = DigestContext.fromState(Buffer.from(process.argv[1], 'base64'));
      context.update('end');
      console.log((await context.exportState()).toString('base64'));`;
    const args = ['--input-type=module', '-e', script, FIXTURES.sha512];
    const { stdout } = run(process.execPath, args, { cwd: ROOT, env: { [variable]: 'off' } });
    t.is(
      (await DigestContext.fromState(Buffer.from(stdout, 'base64')).final()).toString('hex'),
      oracleHex('sha512', Buffer.concat([MESSAGE.subarray(0, CUT), Buffer.from('end')])),
    );
  });
}

test('a state keeps the length of an XOF', async (t) => {
  const state = await new DigestContext('shake128-72').exportState();
  t.deepEqual(await DigestContext.fromState(state).final(), digestSync('shake128-72', ''));
});

test('any flipped bit, cut or addition is refused', (t) => {
  for (let bit = 0; bit < sha256State.length * 8; bit++) {
    const damaged = Buffer.from(sha256State);
    damaged[bit >> 3] ^= 1 << (bit & 7);
    t.throws(() => DigestContext.fromState(damaged), BAD_STATE);
    t.throws(() => DigestContext.fromState(sha256State.subarray(0, bit >> 3)), BAD_STATE);
  }
  t.throws(() => DigestContext.fromState(Buffer.concat([sha256State, Buffer.of(10)])), BAD_STATE);
});

test('a later format asks for an upgrade', (t) => {
  const body = Buffer.from(sha256State.subarray(0, -16)).fill(2, 4, 5);
  t.throws(() => DigestContext.fromState(sealed(body)), { code: 'ERR_DIGESTD_STATE_TOO_NEW' });
});

test('fuzz: behind a valid check, a state works or is refused with a code', async (t) => {
  const change = fc.tuple(fc.nat(60), fc.nat(255));
  let refused = 0;
  const holds = async (name, changes, trim) => {
    const body = Buffer.from(FIXTURES[name], 'base64').subarray(0, -16 - trim);
    for (const [at, byte] of changes) body[5 + at] = byte;
    try {
      const context = DigestContext.fromState(sealed(body));
      context.update(MESSAGE);
      return (await context.final()).length === context.algorithm.size;
    } catch (error) {
      refused++;
      return /^ERR_DIGESTD_(BAD_STATE|UNKNOWN_ALGORITHM|UNSUPPORTED)$/.test(error.code);
    }
  };
  const inputs = [
    fc.constantFrom(...Object.keys(FIXTURES)),
    fc.array(change, { maxLength: 3 }),
    fc.nat(1),
  ];
  await fc.assert(fc.asyncProperty(...inputs, holds), { seed: 1, numRuns: 1500 });
  t.true(refused > 100 && refused < 1400);
});

test('an algorithm or an engine that cannot export says so, and goes on', async (t) => {
  const code = 'ERR_DIGESTD_UNSUPPORTED';
  await t.throwsAsync(new DigestContext('sm3').exportState(), {
    code,
    message: /^sm3 cannot export/,
  });
  const context = new DigestContext('sha256', { engine: 'openssl' });
  await t.throwsAsync(context.exportState(), { code, message: /on the openssl engine/ });
  t.is((await context.final()).toString('hex'), oracleHex('sha256', ''));
  t.throws(() => DigestContext.fromState(sha256State, { engine: 'openssl' }), { code });
});

test('the example resumes an upload after a crash', async (t) => {
  const [source, destination] = ['source', 'received'].map((name) => join(tempFolder(t), name));
  const data = seededBytes(3_000_001);
  writeFileSync(source, data);
  const crash = `import { createReadStream } from 'node:fs';
    import { receive } from './examples/resume-upload.js';
    await receive(async function* () {
      yield* createReadStream(process.argv[1], { end: 2_500_000, highWaterMark: 99_999 });
      process.kill(process.pid, 'SIGKILL');
    }, process.argv[2]);`;
  const args = ['--input-type=module', '-e', crash, source, destination];
  t.is(run(process.execPath, args, { cwd: ROOT }).signal, 'SIGKILL');

  let offset;
  const digest = await receive((start) => {
    offset = start;
    return [data.subarray(start)];
  }, destination);
  t.is(offset, 22 * 99_999);
  t.is(digest.toString('hex'), oracleHex('sha256', data));
  t.true(readFileSync(destination).equals(data));
  const { stdout } = run(process.execPath, [
    join(ROOT, 'examples/resume-upload.js'),
    source,
    destination,
  ]);
  t.is(stdout.trim(), oracleHex('sha256', data));
});
