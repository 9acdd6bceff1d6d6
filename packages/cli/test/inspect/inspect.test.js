import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ALGORITHMS } from '#engines';
import { digestd, needsPrograms, ROOT, run, startDaemon, tempFolder, unless } from '#testing';

const EXAMPLE = join(ROOT, 'examples/example-engine.mjs');

function records(...args) {
  return digestd([...args, '--json'])
    .stdout.trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

const namesOf = (...args) => records('list', ...args).map(({ name }) => name);

test('list has every digest, and narrows by provider, query and engine', (t) => {
  t.deepEqual(
    namesOf('digests'),
    ALGORITHMS.map(({ name }) => name),
  );
  t.deepEqual(namesOf('digests', '-propquery', 'legacy=yes'), ['md2', 'md4', 'mdc2', 'whirlpool']);
  t.deepEqual(namesOf('-engine', EXAMPLE, 'digests'), ['sha1', 'sha256']);
  t.true(namesOf('-provider', 'fips', 'ciphers').every((name) => name.startsWith('aes-')));
  t.like(records('list', 'providers'), [
    { name: 'default', active: true },
    { name: 'legacy', active: true },
    { name: 'fips', active: false },
  ]);
  t.regex(digestd(['list', 'ciphers']).stdout, /^bf-cbc +16 +8 +8 +legacy +legacy$/m);
});

unless(needsPrograms('openssl'), test)('list -digest-algorithms has the lines of openssl', (t) => {
  const ours = digestd(['list', '-digest-algorithms']).stdout.split('\n');
  const theirs = run('openssl', ['list', '-digest-algorithms', '-provider', 'default']).stdout;
  const lines = theirs
    .split('\n')
    .filter(
      (line) =>
        /^Provided|SHA3-|SHA2-384|SHAKE-|MD5.*@|SM3 }/.test(line) && !/=>|^ +[\w-]+$/.test(line),
    );
  t.true(lines.length >= 10);
  t.deepEqual(
    lines.filter((line) => !ours.includes(line)),
    [],
  );
});

test('list and speed name what is wrong with a command line', (t) => {
  const cases = [
    [['list'], /say what to list/],
    [['list', 'digest'], /Did you mean "digests"/],
    [['list', 'digests', '-x'], /unknown option -x/],
    [['list', '-engine', 'openssl-module', 'digests'], /not available: it has no module/],
    [['list', '-engine', 'openssl-module', 'ciphers'], /not available: it has no module/],
    [['speed', 'sah1'], /Did you mean "sha1"/],
    [['speed', '-bytes', '1G'], /64M at most/],
    [['speed', '-engine', 'noble', 'sm3'], /noble engine does not offer sm3/],
  ];
  for (const [args, message] of cases) {
    const { status, stdout, stderr } = digestd(args);
    t.deepEqual([status, stdout], [1, '']);
    t.regex(stderr, message);
  }
});

test('conform refuses a length that would fail a sound engine', (t) => {
  for (const size of ['7', '8G']) {
    const { status, stdout, stderr } = digestd(['conform', '--max-bytes', size, 'noble']);
    t.deepEqual([status, stdout], [2, '']);
    t.regex(stderr, /8 bytes to 16 MiB/);
  }
});

test('speed -lanes hashes one message at a step where there are no lanes', (t) => {
  const args = ['speed', '-lanes', '-seconds', '0', '-bytes', '16'];
  t.regex(digestd([...args, 'md2']).stderr, /: 1 md2's/);
});

test("speed prints OpenSSL's table, or JSON", (t) => {
  const { stdout, stderr } = digestd([
    'speed',
    '-seconds',
    '0.005',
    'sha256',
    '-evp',
    'aes-128-gcm',
  ]);
  t.true(
    stdout.includes(
      '\ntype             16 bytes     64 bytes    256 bytes   1024 bytes   8192 bytes  16384 bytes\n',
    ),
  );
  for (const name of ['sha256', 'aes-128-gcm'])
    t.regex(stdout, new RegExp(`^${name}( +\\d+\\.\\d\\dk){6}$`, 'm'));
  t.regex(stderr, /^Doing sha256 for 0.005s on 16 size blocks: [1-9]\d* sha256's in /m);
  t.like(records('speed', '-seconds', '0.005', '-bytes', '1K', '-lanes', '-engine', EXAMPLE), [
    { algorithm: 'sha1', engine: 'example', size: 1024 },
    { algorithm: 'sha256' },
  ]);
});

test('doctor names the CPU path and the engines, and no daemon is no fault', (t) => {
  const { status, stdout } = digestd(['doctor']);
  t.is(status, 0);
  t.regex(stdout, /^CPU\n.* usable\n(.*\n)*.* sha256/m);
  for (const id of ['openssl', 'simd', 'noble', 'legacy'])
    t.regex(stdout, new RegExp(`^  ${id} +ready`, 'm'));
  t.regex(stdout, /No daemon answers.*digestd serve/);
});

test('doctor finds a daemon, and a socket with none behind it is a fault', async (t) => {
  const { env, child, socket, exited } = await startDaemon(t);
  const { daemon, faults } = JSON.parse(digestd(['doctor', '--json'], { env }).stdout);
  t.like(daemon, { answer: { pid: child.pid, socket }, unused: undefined });
  t.deepEqual(faults, []);
  child.kill('SIGKILL');
  await exited;
  t.regex(digestd(['doctor'], { env }).stdout, /\nFaults\n {2}No daemon answers/);
});

test('doctor says what is lost without the addon', (t) => {
  const { status, stdout } = digestd(['doctor'], { env: { DIGESTD_ADDON: 'off' } });
  t.is(status, 0);
  t.regex(stdout, /No addon: DIGESTD_ADDON is off.\n.*no vector lanes/);
  t.regex(stdout, /simd +unavailable/);
});

test('doctor reports each fault, and exits 1', (t) => {
  const folder = tempFolder(t);
  const files = {
    'broken.cnf': '\nbroken',
    'wrong.cnf': 'openssl_conf=a\n[a]\nengines=b\n[b]\nwrong=c\n[c]\ndynamic_path=wrong.cjs',
    'wrong.cjs': `module.exports = { id: 'wrong', digests: ['md5'],
      createDigest: () => ({ update() {}, final: () => Buffer.alloc(16) }) };`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const cases = [
    [{ DIGESTD_CONF: join(folder, 'broken.cnf') }, /broken.cnf:2: /],
    [{ DIGESTD_CONF: join(folder, 'wrong.cnf') }, /wrong engine: .*known-answer test of md5/],
    [{ DIGESTD_SIMD: 'avx3' }, /DIGESTD_SIMD/],
    [{ DIGESTD_OFFLOAD: 'always' }, /No daemon answers/],
    [{ DIGESTD_OFFLOAD: 'maybe' }, /DIGESTD_OFFLOAD must be/],
  ];
  for (const [env, message] of cases) {
    const { status, stdout } = digestd(['doctor'], { env });
    t.is(status, 1);
    t.regex(stdout.split('\nFaults\n')[1], message);
  }
});
