import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import ava from 'ava';
import { DigestContext, digest, digestFile, MultiDigestContext } from 'digestd';
import { DigestBio, NullBio } from 'digestd/bio';
import { connectedDaemon } from '#sdk';
import {
  CLI,
  countDescriptors,
  needsPrograms,
  oracleHex,
  ROOT,
  scriptArgs,
  seededBytes,
  seededFiles,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';

// The process has one connection, and its environment names one socket.
const test = ava.serial;
const KiB = 1024;
const MiB = 1024 * KiB;
const DATA = seededBytes(12 * MiB + 17);
const BOTH = ['sha256', 'md5'];
const ALWAYS = { offload: 'always' };

const hex = (digests) => digests.map((it) => it.toString('hex'));
const expected = (names, data) => names.map((name) => oracleHex(name, data));

async function useDaemon(t) {
  const daemon = await startDaemon(t);
  Object.assign(process.env, daemon.env);
  t.teardown(() => connectedDaemon()?.close());
  return daemon;
}

async function feed(context, data, chunkBytes = 64 * KiB) {
  for (let at = 0; at < data.length; at += chunkBytes) {
    await context.update(data.subarray(at, at + chunkBytes));
  }
  return context;
}

for (const offload of ['never', 'always']) {
  test(`lists of algorithms give OpenSSL's digests in their order: ${offload}`, async (t) => {
    await useDaemon(t);
    // With lanes and without, one of them twice, and more than one job of the lanes takes.
    const lists = [['md5'], ['sm3', 'sha256', 'ripemd160', 'md5', 'sha256'], Array(9).fill('sha1')];
    for (const { path, data } of seededFiles(tempFolder(t), [0, 100, MiB + 1])) {
      for (const names of lists) {
        const wanted = expected(names, data);
        t.deepEqual(hex(await digest(names, data, { offload })), wanted);
        t.deepEqual(hex(await digest(names, new Blob([data]), { offload })), wanted);
        t.deepEqual(hex(await digestFile(names, path, { offload })), wanted);
        const context = await feed(new MultiDigestContext(names, { offload }), data, 30_000);
        const twin = await context.copy();
        await twin.update('x');
        t.deepEqual(hex(await context.final()), wanted);
        t.deepEqual(
          hex(await twin.final()),
          expected(names, Buffer.concat([data, Buffer.from('x')])),
        );
      }
    }
  });
}

test('a list that is empty, too long or wrong is refused', async (t) => {
  const invalid = { code: 'ERR_DIGESTD_INVALID_ARGUMENT' };
  for (const names of [[], Array(33).fill('md5'), [['md5']]]) {
    t.throws(() => new MultiDigestContext(names), invalid);
    await t.throwsAsync(digest(names, 'abc'), invalid);
    await t.throwsAsync(digestFile(names, CLI), invalid);
  }
  t.throws(() => new MultiDigestContext('md5'), invalid);
  t.throws(() => new MultiDigestContext(['md5', 'sha265']), { message: /Did you mean "sha256"/ });
});

test('a MultiDigestContext keeps the rules of a DigestContext', async (t) => {
  const context = new MultiDigestContext(BOTH, { flags: ['autoReset'] });
  t.deepEqual(
    context.algorithms.map(({ name }) => name),
    BOTH,
  );
  for (let at = 0; at < DATA.length; at += 100_000) context.update(DATA.subarray(at, at + 100_000));
  t.is(context.bytesHashed, DATA.length);
  t.deepEqual(hex(await context.final()), expected(BOTH, DATA));

  await feed(context, DATA.subarray(0, MiB));
  const error = await t.throwsAsync(context.update(7));
  await t.throwsAsync(context.update(DATA.subarray(0, 10)), { is: error });
  context.clearFlags('autoReset');
  await t.throwsAsync(context.final(), { is: error });
  await context.reset();
  await feed(context, DATA.subarray(0, MiB));
  const digests = context.final();
  await t.throwsAsync(context.update(DATA.subarray(0, 10)), { code: 'ERR_DIGESTD_FINALIZED' });
  t.deepEqual(hex(await digests), expected(BOTH, DATA.subarray(0, MiB)));
});

test('one state holds every algorithm, and a damaged one is refused', async (t) => {
  const names = ['sha512', 'md5', 'sha3-256'];
  for (const cut of [0, 70, MiB + 3]) {
    const state = await (
      await feed(new MultiDigestContext(names), DATA.subarray(0, cut))
    ).exportState();
    const resumed = MultiDigestContext.fromState(state);
    t.is(resumed.bytesHashed, cut);
    t.deepEqual(
      hex(await (await feed(resumed, DATA.subarray(cut))).final()),
      expected(names, DATA),
    );

    const bad = { code: 'ERR_DIGESTD_BAD_STATE' };
    t.throws(() => DigestContext.fromState(state), { ...bad, message: /MultiDigestContext/ });
    for (let at = 0; at < state.length; at++) {
      t.throws(() => MultiDigestContext.fromState(state.subarray(0, at)), bad);
      t.throws(() => MultiDigestContext.fromState(state.with(at, state[at] ^ 1)), bad);
    }
  }
  await t.throwsAsync(new MultiDigestContext(['md5', 'sm3']).exportState(), {
    message: /^sm3 cannot/,
  });
});

test('a stored state of format 1 goes on', async (t) => {
  const stored = readFileSync(new URL('fixtures/multi-state-v1.hex', import.meta.url), 'utf8');
  const context = MultiDigestContext.fromState(Buffer.from(stored.trim(), 'hex'));
  await context.update('c');
  t.deepEqual(hex(await context.final()), expected(BOTH, `${'x'.repeat(70)}abc`));
});

test('the daemon counts the input once, and again for each algorithm', async (t) => {
  const daemon = await useDaemon(t);
  const context = await feed(new MultiDigestContext(BOTH, ALWAYS), DATA);
  t.deepEqual(hex(await context.final()), expected(BOTH, DATA));
  t.like(daemon.status(), { bytesHashed: DATA.length, algorithmBytes: 2 * DATA.length });
});

/** The bytes that `work` copies in chunks. */
async function bytesCopiedBy(work) {
  let copied = 0;
  Buffer.prototype.set = function (source, offset) {
    if (source.length >= 4 * KiB) copied += source.length;
    Uint8Array.prototype.set.call(this, source, offset);
  };
  await work().finally(() => delete Buffer.prototype.set);
  return copied;
}

test('a context of two algorithms, and a chain of two filters, copy their input once', async (t) => {
  await useDaemon(t);
  const data = DATA.subarray(0, 12 * MiB);
  const inOneContext = async () => {
    const context = await feed(new MultiDigestContext(BOTH, ALWAYS), data);
    t.deepEqual(hex(await context.final()), expected(BOTH, data));
  };
  const inAChain = async () => {
    const filters = BOTH.map((name) => new DigestBio(name, ALWAYS));
    await filters[0].push(filters[1]).push(new NullBio()).writeAll(data);
    t.deepEqual(hex(await Promise.all(filters.map((it) => it.final()))), expected(BOTH, data));
  };
  t.is(await bytesCopiedBy(inOneContext), data.length);
  t.is(await bytesCopiedBy(inAChain), data.length);
});

test('two contexts share no copy of a buffer that changed between their updates', async (t) => {
  await useDaemon(t);
  for (const changedAt of [0, 1, 7, 8, 9, 100]) {
    const contexts = BOTH.map((name) => new DigestContext(name, ALWAYS));
    const inputs = [[], []];
    const chunk = Buffer.alloc(64 * KiB);
    for (let count = 0; count < 120; count++) {
      DATA.copy(chunk, 0, count * chunk.length);
      for (const [index, context] of contexts.entries()) {
        inputs[index].push(Buffer.from(chunk));
        await context.update(chunk);
        if (count === changedAt) chunk[chunk.length - 1] ^= 1;
      }
    }
    for (const [index, context] of contexts.entries()) {
      t.is(
        (await context.final()).toString('hex'),
        oracleHex(BOTH[index], Buffer.concat(inputs[index])),
      );
    }
  }
});

test('a batch of streams outlives the daemon that has it', async (t) => {
  const daemon = await useDaemon(t);
  const endless = join(tempFolder(t), 'endless');
  writeFileSync(endless, '');
  truncateSync(endless, 2 ** 40);
  start(t, process.execPath, [CLI, 'sum', endless], { env: daemon.env });
  await waitFor('another client', () => daemon.status().inFlight.descriptors > 0);
  await digest('md5', '', ALWAYS);

  const inputs = [0, 1, 2].map((index) => DATA.subarray(index));
  const contexts = inputs.map(() => new MultiDigestContext(BOTH));
  const feedAll = (from, to) =>
    Promise.all(contexts.map((context, index) => feed(context, inputs[index].subarray(from, to))));
  await feedAll(0, 6 * MiB);
  t.true(daemon.status().bytesHashed > 0);
  daemon.child.kill('SIGSTOP');
  const fed = feedAll(6 * MiB);
  for (let count = 0; count < 100; count++) await turn();
  daemon.child.kill('SIGKILL');
  await fed;
  for (const [index, context] of contexts.entries()) {
    t.deepEqual(hex(await context.final()), expected(BOTH, inputs[index]));
  }
});

test('files that are sent without a lane thread have the same digests and errors', async (t) => {
  const daemon = await useDaemon(t);
  const folder = tempFolder(t);
  const files = seededFiles(folder, [MiB, 0, 3 * MiB]);
  await digestFile('md5', files[0].path, ALWAYS);
  const before = countDescriptors();
  for (const { path, data } of files) {
    t.deepEqual(hex(await digestFile(BOTH, path, ALWAYS)), expected(BOTH, data));
  }
  for (const [path, systemCode] of [
    [folder, 'EISDIR'],
    [join(folder, 'absent'), 'ENOENT'],
  ]) {
    t.like(await t.throwsAsync(digestFile('md5', path, ALWAYS)), { systemCode });
  }
  t.is(countDescriptors(), before);
  t.is(daemon.status().jobs, 4);
});

const onOneCore = unless(needsPrograms('taskset'), test);
const STREAMS = new URL('support/stream-cases.js', import.meta.url).href;

/** On one core, a lone stream is hashed in place, and lane threads keep taking it from each other. */
async function checkOnOneCore(t, cases, env) {
  const [core] = /(?<=Cpus_allowed_list:\s*)\d+/.exec(readFileSync('/proc/self/status', 'utf8'));
  const script = `
    import assert from 'node:assert/strict';
    import { claimThreads } from '#engines/pool';
    import { checkRandomStreams } from ${JSON.stringify(STREAMS)};
    claimThreads(3);
    for (const options of JSON.parse(process.argv[1])) await checkRandomStreams({ is: assert.equal }, options);`;
  const args = ['-c', core, process.execPath, ...scriptArgs(script, JSON.stringify(cases))];
  const { exited, output } = start(t, 'taskset', args, { cwd: ROOT, env });
  t.is(await exited, 0, output.stderr);
}

onOneCore('streams are right in place, and when their runs are packed', async (t) => {
  await checkOnOneCore(t, [
    { streams: 1, maxBytes: 24 * MiB, offload: 'never' },
    { streams: 200, maxBytes: 2 * MiB, offload: 'never' },
  ]);
});

onOneCore('streams are right through a daemon with little to give', async (t) => {
  const config = join(tempFolder(t), 'digestd.cnf');
  const limits = [
    'shared_bytes_per_client = 300000',
    'requests_per_client = 2',
    'frame_bytes = 16384',
  ];
  writeFileSync(config, `[daemon]\n${limits.map((line) => `max_${line}\n`).join('')}`);
  const daemon = await startDaemon(t, { args: ['--config', config] });
  await checkOnOneCore(t, [{ streams: 30, maxBytes: MiB, ...ALWAYS }], daemon.env);
  t.like(daemon.status(), { refused: 0, failed: 0 });
});

test('the upload service answers with both digests, and stores the body', async (t) => {
  const folder = tempFolder(t);
  const { output } = start(t, process.execPath, [
    join(ROOT, 'examples/upload-service.js'),
    '0',
    folder,
  ]);
  const [url] = await waitFor('the service', () => /http:\S+/.exec(output.stdout));
  const bodies = [0, 100, 3 * MiB, DATA.length].map((bytes) => DATA.subarray(0, bytes));
  const upload = async (body) => {
    const [sha256, md5] = expected(BOTH, body);
    t.deepEqual(await (await fetch(url, { method: 'PUT', body })).json(), { sha256, md5 });
    t.true(readFileSync(join(folder, sha256)).equals(body));
  };
  await Promise.all(bodies.map(upload));
  t.is(readdirSync(folder).length, bodies.length);
  t.is((await fetch(url)).status, 405);
});
