// The first release, built from the history, as the client of today's daemon and as today's daemon.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  digestd,
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededFiles,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { expectedHex } from '../../engines/test/simd/oracle.js';
import { HEAD, MODULE, needsModule } from '../../openssl-module/test/support.js';

const COMMIT = '5c1cfca';
const MiB = 1024 * 1024;

function needsHistory() {
  const { status } = run('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT });
  return status === 0 ? undefined : `needs the commit ${COMMIT} in the clone's history`;
}

const reason = needsPrograms('git', 'tar') ?? needsHistory();
const test = unless(reason, ava.serial);
const cleanUps = [];
let released;
let files;

ava.before(() => {
  if (reason) return;
  const owner = { teardown: (cleanUp) => cleanUps.push(cleanUp) };
  released = tempFolder(owner);
  const archive = run('git', ['archive', COMMIT], { cwd: ROOT, encoding: 'buffer' }).stdout;
  run('tar', ['-x', '-C', released], { input: archive });
  symlinkSync(join(ROOT, 'node_modules'), join(released, 'node_modules'));
  const { status, stderr } = run(process.execPath, ['tools/build/build.js'], { cwd: released });
  if (status !== 0) throw new Error(`The first release did not build:\n${stderr}`);
  files = seededFiles(tempFolder(owner), [20 * MiB + 1, 0, ...Array(20).fill(5000)]);
});
ava.after.always(() => cleanUps.map((cleanUp) => cleanUp()));

/** Uses only what both releases have. Each line is an algorithm, the index of a file, and a digest. */
const CLIENT = `
  import { readFileSync } from 'node:fs';
  import { DigestContext, digest, digestFile, digestFiles } from 'digestd';
  const [offload, ...paths] = process.argv.slice(1);
  const print = (name, index, found) => console.log(name, index, found.toString('hex'));
  const data = readFileSync(paths[0]);
  await Promise.all(['sha256', 'md5', 'sm3'].map(async (name) => {
    let context = new DigestContext(name, { offload });
    for (let at = 0; at < data.length; at += 65536) {
      await context.update(data.subarray(at, at + 65536));
      if (at === 1 << 24) context = await context.copy();
    }
    print(name, 0, await context.final());
    print(name, 1, await digest(name, '', { offload }));
    print(name, 0, await digestFile(name, paths[0], { offload }));
  }));
  for await (const { path, digests } of digestFiles(['sha1', 'md5'], paths, { offload })) {
    print('sha1', paths.indexOf(path), digests[0]);
  }`;

function checkLines(t, { status, stdout, stderr }, count) {
  t.is(status, 0, stderr);
  const lines = stdout.trim().split('\n');
  t.is(lines.length, count);
  for (const [name, index, found] of lines.map((line) => line.split(' '))) {
    t.is(found, oracleHex(name, files[index].data), `${name} of file ${index}`);
  }
}

function checkClient(t, cwd, daemon) {
  const paths = files.map(({ path }) => path);
  for (const offload of ['always', 'auto']) {
    const before = daemon.status().bytesHashed;
    const result = run(process.execPath, scriptArgs(CLIENT, offload, ...paths), {
      cwd,
      env: daemon.env,
    });
    checkLines(t, result, 9 + files.length);
    const bytes = daemon.status().bytesHashed - before;
    if (offload === 'always') t.is(bytes, 7 * files[0].data.length + 20 * 5000);
    else t.true(bytes > 0);
  }
  t.like(daemon.status(), { refused: 0, failed: 0 });
}

function checkNewerAlgorithms(t, env, offload, names) {
  const script = `
    import { createReadStream } from 'node:fs';
    import { digest, digestFile } from 'digestd';
    const [offload, path, ...names] = process.argv.slice(1);
    for (const name of names) {
      console.log(await digest(name, createReadStream(path), { offload, encoding: 'hex' }));
      console.log(await digestFile(name, path, { offload, encoding: 'hex' }));
    }`;
  const { path, data } = files[0];
  const args = scriptArgs(script, offload, path, ...names);
  const { stdout, stderr } = run(process.execPath, args, { cwd: ROOT, env });
  t.is(stdout, names.map((name) => `${expectedHex(name, data)}\n`.repeat(2)).join(''), stderr);
}

test("today's daemon takes xxHash, with a seed too", async (t) => {
  const daemon = await startDaemon(t);
  checkNewerAlgorithms(t, daemon.env, 'always', ['xxh32', 'xxh128', 'xxh64-seed7']);
  t.is(daemon.status().bytesHashed, 6 * files[0].data.length);
});

test("the first release's client works with today's daemon", async (t) => {
  const daemon = await startDaemon(t);
  checkClient(t, released, daemon);
  const { stdout } = run(process.execPath, [join(released, 'dist/cli/main.js'), 'status'], {
    env: daemon.env,
  });
  t.regex(stdout, /^Hashed +\d+/m);
});

async function startReleasedDaemon(t) {
  const env = { DIGESTD_SOCKET: join(tempFolder(t), 'digestd.sock') };
  const { output } = start(t, process.execPath, [join(released, 'dist/cli/main.js'), 'serve'], {
    env,
  });
  await waitFor('the daemon to listen', () => output.stderr.includes('listening'));
  const status = () => JSON.parse(digestd(['status', '--json'], { env }).stdout);
  return { env, status };
}

unless(reason ?? needsModule(), ava.serial)(
  "the OpenSSL module works with the first release's daemon",
  async (t) => {
    const { env, status } = await startReleasedDaemon(t);
    const args = ['dgst', '-engine', MODULE, '-md5', '-r', files[0].path];
    const { stdout } = run('openssl', args, { env: { ...env, DIGESTD_OFFLOAD: 'always' } });
    t.is(stdout.slice(0, 32), oracleHex('md5', files[0].data));
    t.is(status().bytesHashed, files[0].data.length - HEAD);
  },
);

test("today's client works with the first release's daemon", async (t) => {
  const { env, status } = await startReleasedDaemon(t);
  checkClient(t, ROOT, { env, status });

  const script = `
    import { readFileSync } from 'node:fs';
    import { digest } from 'digestd';
    const names = ['sha256', 'md5'];
    const digests = await digest(names, readFileSync(process.argv[1]), { offload: 'always' });
    names.forEach((name, index) => console.log(name, 0, digests[index].toString('hex')));`;
  checkLines(t, run(process.execPath, scriptArgs(script, files[0].path), { cwd: ROOT, env }), 2);
  checkNewerAlgorithms(t, env, 'auto', ['xxh3', 'xxh64-seed7', 'sha256-192', 'md4']);
  checkNewerAlgorithms(t, env, 'always', ['md4']);
  for (const name of ['xxh3', 'xxh64-seed7']) {
    const forced = digestd(['sum', '--offload', 'always', '-a', name, files[0].path], { env });
    t.deepEqual([forced.status, forced.stdout], [2, '']);
    t.regex(forced.stderr, /daemon may be of an older release/);
  }
  for (const flags of [[], ['--metrics']]) {
    const { status: exit, stdout } = digestd(['status', ...flags], { env });
    t.is(exit, 0);
    t.notRegex(stdout, /undefined|NaN/);
  }
});
