// OpenSSL falls back in silence, so each test also reads the daemon's counters.
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ava from 'ava';
import {
  CLI,
  oracleHex,
  run,
  scriptArgs,
  seededFiles,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { HEAD, MiB, MODULE, meter, needsModule, providerEnv } from './support.js';

const test = unless(needsModule(), ava.serial);
const withPython = unless(needsModule('python3'), ava.serial);
const asRoot = unless(needsModule() ?? (process.getuid() ? 'needs root' : undefined), ava.serial);
const ALGORITHMS = 'md5 sha1 sha224 sha256 sha384 sha512 sha512-224 sha512-256'.split(' ');
const SCRIPT = fileURLToPath(new URL('fixtures/hashing.py', import.meta.url));
// Else a short program would not connect, and would not wait for the daemon's welcome.
const ALWAYS = { DIGESTD_OFFLOAD: 'always' };

async function setUp(t, options) {
  const daemon = await startDaemon(t, options);
  return { daemon, hashed: meter(daemon), env: { ...providerEnv(t, daemon.socket), ...ALWAYS } };
}

function checkDgst(t, files, env, algorithm = 'sha256', flags = []) {
  const args = ['dgst', ...flags, `-${algorithm}`, '-r', ...files.map(({ path }) => path)];
  const { stdout, stderr } = run('openssl', args, { env });
  const lines = files.map(({ path, data }) => `${oracleHex(algorithm, data)} *${path}\n`);
  t.is(stdout, lines.join(''), stderr);
}

function python(t, scenes, env) {
  const { status, stdout, stderr } = run('python3', [SCRIPT, ...scenes], { env, input: '' });
  t.is(status, 0, stderr);
  return stdout;
}

test('openssl dgst has long files hashed by the daemon, as a provider or an ENGINE', async (t) => {
  const { daemon, hashed, env } = await setUp(t);
  const files = seededFiles(tempFolder(t), [
    0,
    3,
    HEAD,
    HEAD + 4.5 * MiB + 1,
    HEAD + 2 * MiB + 100,
  ]);
  for (const algorithm of ALGORITHMS) checkDgst(t, files, env, algorithm);
  // All but each file's start, and a short end.
  const expected = ALGORITHMS.length * (6.5 * MiB + 1);
  t.is(hashed(), expected);
  for (const algorithm of ALGORITHMS) {
    checkDgst(t, files, { ...daemon.env, ...ALWAYS }, algorithm, ['-engine', MODULE]);
  }
  t.is(hashed(), expected);
});

test('the provider has the names of the default one, and leaves it the rest', (t) => {
  const env = providerEnv(t, join(tempFolder(t), 'absent.sock'));
  const lines = run('openssl', ['list', '-digest-algorithms'], { env }).stdout.split('\n');
  const ours = lines.filter((line) => line.endsWith('@ digestd'));
  t.is(ours.length, ALGORITHMS.length);
  for (const line of ours) t.true(lines.includes(line.replace('digestd', 'default')), line);
  const files = seededFiles(tempFolder(t), [5, 6 * MiB]);
  checkDgst(t, files, env, 'sha3-256');
  checkDgst(t, files, env, 'sha256', ['-propquery', 'provider=digestd']);
  t.notRegex(readFileSync(MODULE, 'latin1'), /libcrypto\.so/);
});

test('unasked, a long stream goes to the daemon, unless DIGESTD_OFFLOAD is never', async (t) => {
  const { daemon, hashed } = await setUp(t);
  const env = providerEnv(t, daemon.socket);
  const [short] = seededFiles(tempFolder(t), [3 * MiB]);
  checkDgst(t, Array(16).fill(short), { ...env, DIGESTD_OFFLOAD: 'never' });
  t.is(hashed(), 0);
  // It may not wait for a welcome, so the input goes on until one has come.
  const { child, output, exited } = start(t, 'openssl', ['dgst', '-md5', '-r'], { env });
  const sent = [];
  await waitFor('the daemon to hash', async () => {
    await new Promise((resolve) => child.stdin.write(short.data, resolve));
    sent.push(short.data);
    return hashed() > 0;
  });
  child.stdin.end();
  await exited;
  t.is(output.stdout, `${oracleHex('md5', Buffer.concat(sent))} *stdin\n`);
});

test("the daemon's only client does most of its own hashing", async (t) => {
  const { daemon, hashed } = await setUp(t);
  checkDgst(
    t,
    Array(16).fill(...seededFiles(tempFolder(t), [16 * MiB])),
    providerEnv(t, daemon.socket),
    'md5',
  );
  t.true(hashed() <= 16 * MiB);
});

test("Node's crypto is served too", async (t) => {
  const { hashed, env } = await setUp(t);
  const source = `import { hash } from 'node:crypto'; console.log(hash('sha1', Buffer.alloc(3 << 20)))`;
  const { stdout } = run(process.execPath, scriptArgs(source), { env });
  t.is(stdout, `${oracleHex('sha1', Buffer.alloc(3 * MiB))}\n`);
  t.is(hashed(), 3 * MiB - HEAD);
});

/** The least MiB that each sends. In `forks` and `raw_forks`, the parent alone sends fewer. */
const SCENES = {
  digests: 32,
  copies: 32,
  forks: 24,
  raw_forks: 24,
  threads: 32,
  crowd: 40,
  cancelled: 5,
  descriptors: 2,
};

for (const [scene, leastMiB] of Object.entries(SCENES)) {
  withPython(`Python's hashlib and hmac give the same with the module: ${scene}`, async (t) => {
    const { hashed, env } = await setUp(t);
    t.is(python(t, [scene], env), python(t, [scene]));
    t.true(hashed() >= leastMiB * MiB);
  });
}

withPython("the ENGINE's contexts survive copies and forks too", async (t) => {
  const { hashed, env } = await setUp(t);
  writeFileSync(
    env.OPENSSL_CONF,
    `openssl_conf = init\n[init]\nengines = engines\n[engines]\ndigestd = ours
    [ours]\ndynamic_path = ${MODULE}\ndefault_algorithms = DIGESTS\n`,
  );
  const scenes = ['copies', 'forks'];
  t.is(python(t, scenes, env), python(t, scenes));
  t.true(hashed() >= (SCENES.copies + SCENES.forks) * MiB);
});

for (const signal of ['SIGKILL', 'SIGTERM', 'SIGSTOP']) {
  withPython(`${signal} to the daemon in mid-stream loses nothing`, async (t) => {
    const { daemon, hashed, env } = await setUp(t);
    const { child, output, exited } = start(t, 'python3', [SCRIPT, 'pause'], { env });
    await waitFor('the pause', () => output.stdout.includes('threads') || child.exitCode !== null);
    t.true(hashed() >= 6 * MiB);
    daemon.child.kill(signal);
    if (signal !== 'SIGSTOP') await daemon.exited;
    child.stdin.end();
    t.is(await exited, 0, output.stderr);
    t.is(output.stdout, python(t, ['pause']));
    t.regex(output.stdout, /^threads 1$/m);
  });
}

test('a daemon that refuses, or a limit on file sizes, leaves the work to the caller', async (t) => {
  const config = join(tempFolder(t), 'digestd.cnf');
  writeFileSync(config, '[daemon]\nmax_shared_bytes_per_client = 64K\n');
  const files = seededFiles(tempFolder(t), [4 * MiB]);
  const strict = await setUp(t, { args: ['--config', config] });
  checkDgst(t, files, strict.env);
  t.like(strict.daemon.status(), { bytesHashed: 0, refused: 1 });
  const { hashed, env } = await setUp(t);
  const limited = run('sh', ['-c', 'ulimit -f 8; openssl dgst -md5 -r <"$0"', files[0].path], {
    env,
  });
  t.is(limited.stdout, `${oracleHex('md5', files[0].data)} *stdin\n`);
  t.is(hashed(), 0);
});

asRoot('root uses the usual socket only when asked', async (t) => {
  const { daemon, hashed, env } = await setUp(t);
  const files = seededFiles(tempFolder(t), [8 * MiB]);
  const usual = { ...env, DIGESTD_SOCKET: '', XDG_RUNTIME_DIR: dirname(daemon.socket) };
  checkDgst(t, Array(16).fill(files[0]), { ...usual, DIGESTD_OFFLOAD: '' });
  t.is(hashed(), 0);
  checkDgst(t, files, usual);
  t.is(hashed(), 8 * MiB - HEAD);
});

asRoot('a socket that another user serves is sent nothing', async (t) => {
  const folder = tempFolder(t);
  chmodSync(folder, 0o777);
  const socket = join(folder, 'other.sock');
  const source = `
    import { createServer } from 'node:net';
    process.setuid(65534);
    createServer(async (client) => console.log('got', (await client.toArray()).length))
      .listen(process.argv[1], () => console.log('listening'));`;
  const { output } = start(t, process.execPath, scriptArgs(source, socket));
  await waitFor('the server', () => output.stdout.includes('listening'));
  checkDgst(t, seededFiles(folder, [2 * MiB]), { ...providerEnv(t, socket), ...ALWAYS });
  await waitFor('the connection', () => output.stdout.includes('got'));
  t.is(output.stdout, 'listening\ngot 0\n');
});

test('openssl-config escapes any path, and says when the module was not built', (t) => {
  const copy = join(tempFolder(t), `a "b' #c $d`);
  const dist = dirname(dirname(CLI));
  cpSync(join(dist, '../package.json'), join(copy, 'package.json'));
  for (const name of ['cli', 'native']) {
    cpSync(join(dist, name), join(copy, 'dist', name), { recursive: true });
  }
  const ask = (...flags) =>
    run(process.execPath, [join(copy, 'dist/cli/main.js'), 'openssl-config', ...flags]);
  const env = { OPENSSL_CONF: join(copy, 'openssl.cnf') };
  writeFileSync(env.OPENSSL_CONF, ask().stdout);
  t.regex(run('openssl', ['list', '-providers'], { env }).stdout, /name: digestd/);
  const path = ask('--path').stdout.trim();
  t.true(path.startsWith(copy));
  if (path.startsWith(copy)) rmSync(path);
  t.like(ask(), { status: 2, stdout: '' });
  t.regex(ask().stderr, /built without its OpenSSL module.*libssl-dev/);
});
