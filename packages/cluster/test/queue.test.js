import { mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  CLI,
  digestd,
  freePort,
  needsPrograms,
  oracleHex,
  run,
  seededBytes,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { Tree } from '../../integrity/test/baseline/tree.js';
import {
  awkwardTree,
  damage,
  launch,
  startRedis,
  startWorker,
  verdictOf,
  verifyAlone,
} from './support.js';

const test = unless(needsPrograms('redis-server'), ava.serial);
const PASSWORD = 'p@ss/w#rd-0451';

function sumOn(t, url, args, options = {}) {
  const env = { XDG_STATE_HOME: tempFolder(t), ...options.env };
  return launch(t, ['sum', '--queue', url, ...args], { ...options, env }).result;
}

test('three workers give what one process gives, and leave nothing behind', async (t) => {
  const redis = await startRedis(t);
  const tree = awkwardTree(t, 2500);
  const elsewhere = join(tempFolder(t), 'mount');
  symlinkSync(tree.root, elsewhere);
  const roots = [tree.root, elsewhere, tree.outside];
  await Promise.all(roots.map((root) => startWorker(t, redis.url, root)));

  for (const args of [
    ['-r', '.'],
    ['-r', '-a', 'md5,sha3-256', '--json', 'f1', 'absent'],
    ['link-in', 'link-out', 'f0', './f1/../empty', '/dev/null'],
    ['--tree', 'f2'],
  ]) {
    const alone = digestd(['sum', ...args], { cwd: tree.root });
    const queued = await sumOn(t, redis.url, args, { cwd: tree.root });
    t.is(queued.stdout, alone.stdout);
    t.is(queued.status, alone.status);
    t.true(queued.stderr.startsWith(alone.stderr), queued.stderr);
  }

  const made = await launch(t, ['baseline', tree.root, '--queue', redis.url]).result;
  t.is(made.status, 0, made.stderr);
  t.notRegex(made.stderr, /this host read/);
  t.true(verifyAlone(tree).passed);
  await damage(tree);
  const queued = await launch(t, ['verify', '--json', tree.root, '--queue', redis.url]).result;
  t.deepEqual(verdictOf(queued), verifyAlone(tree));
  t.like(verdictOf(queued).counts, { corrupt: 1, missing: 1, moved: 357 });
  t.regex(queued.stderr, /worker \S+: \d+ files, /);
  const scrub = await launch(t, ['verify', '--budget', '1h', tree.root, '--queue', redis.url])
    .result;
  t.regex(scrub.stdout, /^corrupt +f2\/00002$/m);
  await waitFor('the keys to go', () => redis.ask('dbsize') === '0');
});

test('with no worker the coordinator says so, and calls nothing ok', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t);
  await tree.baseline();
  const args = ['verify', tree.root, '--queue', redis.url];
  const given = await launch(t, [...args, '--queue-timeout', '300ms']).result;
  t.like(given, { status: 2, stdout: '' });
  t.regex(given.stderr, /Gave up: no worker/);

  const waiting = launch(t, args);
  await waiting.says(/no worker serves this run/);
  const worker = await startWorker(t, redis.url, tree.root);
  t.regex((await waiting.result).stdout, /^Passed: 4 ok/);
  worker.child.kill('SIGTERM');
  t.is(await worker.exited, 0);
});

test('files that change or go while they are queued give what is there then', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t, { changes: 'before', goes: 'soon' });
  const env = { XDG_STATE_HOME: tempFolder(t) };
  const sum = launch(t, ['sum', '-r', '.', '--queue', redis.url], { env, cwd: tree.root });
  await sum.says(/no worker/);
  tree.write('changes', 'after');
  rmSync(tree.path('goes'));
  await startWorker(t, redis.url, tree.root);
  const result = await sum.result;
  t.like(result, { status: 1, stdout: `${oracleHex('sha256', 'after')}  ./changes\n` });
  t.regex(result.stderr, /goes: No such file/);
});

test('a worker on an empty mount, another tree or a copy is refused', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t);
  await tree.baseline();
  // The copy is whole, so its digests would pass for the original's.
  const copy = tree.copy();
  tree.rot('a.txt');
  const linked = tempFolder(t);
  for (const name of readdirSync(tree.root)) symlinkSync(tree.path(name), join(linked, name));
  const roots = [tempFolder(t), awkwardTree(t).root, copy.root, linked];
  const workers = await Promise.all(roots.map((root) => startWorker(t, redis.url, root)));
  const scan = launch(t, ['verify', '--json', tree.root, '--queue', redis.url]);
  for (const worker of workers) {
    await scan.says(new RegExp(`${worker.id} is refused: .* wrong, empty, or a copy`));
    await worker.says(/refused for run/);
  }
  t.is(scan.output.stdout, '');
  await startWorker(t, redis.url, tree.root);
  const verdict = verdictOf(await scan.result);
  t.like(verdict.counts, { ok: 3, corrupt: 1, missing: 0 });
});

test('a worker that lacks a part of the tree reports nothing missing', async (t) => {
  const redis = await startRedis(t);
  const tree = new Tree(t, { a: 'seen', 'sub/b': 'b', 'sub/c': 'c', 'sub/d': 'd' });
  await tree.baseline();
  const partial = tempFolder(t);
  run('ln', [tree.path('a'), join(partial, 'a')]);
  mkdirSync(join(partial, 'sub'));
  await startWorker(t, redis.url, partial);
  const scan = await launch(t, ['verify', tree.root, '--queue', redis.url]).result;
  t.regex(scan.stdout, /^Passed: 4 ok/);
  t.regex(scan.stderr, /is refused: .* such as sub\/b \(No such file/);
  t.regex(scan.stderr, /this host read 3 files/);
});

test('a worker hashes through its daemon', async (t) => {
  const redis = await startRedis(t);
  const daemon = await startDaemon(t);
  const tree = new Tree(t, { large: seededBytes(1 << 20) });
  const args = ['--offload', 'always'];
  const worker = await startWorker(t, redis.url, tree.root, args, { env: daemon.env });
  const queued = await sumOn(t, redis.url, ['-r', tree.root]);
  t.is(queued.stdout, digestd(['sum', '-r', tree.root]).stdout);
  t.regex(queued.stderr, new RegExp(`${worker.id}: 1 file`));
});

test('passwords and users work, and are never printed', async (t) => {
  const user = ['--user', 'scan', 'on', `>${PASSWORD}2`, '~digestd:*', '+@all'];
  const redis = await startRedis(t, (port) => ['--port', port, '--requirepass', PASSWORD, ...user]);
  const tree = new Tree(t);
  const at = (login) => `redis://${login}127.0.0.1:${redis.port}/3`;
  const env = { DIGESTD_QUEUE_PASSWORD: PASSWORD };
  const worker = await startWorker(t, at(''), tree.root, [], { env });
  const encoded = encodeURIComponent(PASSWORD);
  const cases = [
    [at(`:${encoded}@`), 0, /worker/],
    [at(`${encoded}@`), 0, /worker/],
    [at(`scan:${encoded}2@`), 0, /worker/],
    [at(`:${encoded}-wrong@`), 2, /WRONGPASS/],
    [at(''), 2, /set DIGESTD_QUEUE_PASSWORD/],
    [at(`:${PASSWORD}@`), 2, /percent-encoded/],
    [at(`:${encoded}@`).replace(/3$/, '99'), 2, /DB index/],
    [`redis://:${encoded}@127.0.0.1:${await freePort()}`, 2, /ECONNREFUSED/],
  ];
  for (const [url, status, message] of cases) {
    const result = await sumOn(t, url, ['-r', tree.root], { env: { DEBUG: '*' } });
    t.is(result.status, status, result.stderr);
    t.regex(result.stderr, message);
    t.notRegex(result.stderr + result.stdout, /0451/);
  }
  t.notRegex(worker.output.stderr, /0451/);
  const misplaced = digestd([`--queue=${at(`:${encoded}@`)}`, 'sum']);
  t.regex(misplaced.stderr, /unknown command --queue\n/);
});

test('a server that cannot do the work is refused at once', async (t) => {
  const redis = await startRedis(t);
  const { root } = new Tree(t);
  const url = `redis://scan:secret@127.0.0.1:${redis.port}`;
  for (const rule of ['-@dangerous', '-@scripting', '-@write', 'resetkeys']) {
    redis.ask('acl', 'setuser', 'scan', 'reset', 'on', '>secret', '~*', '+@all', rule);
    for (const args of [
      ['sum', '-r', root],
      ['worker', '--root', root],
    ]) {
      const env = { XDG_STATE_HOME: tempFolder(t) };
      const { status, stderr } = digestd([...args, '--queue', url], { env, timeout: 30_000 });
      t.regex(stderr, /Cannot use the queue .* NOPERM/);
      t.is(status, 2);
    }
  }
});

test('a cluster of one shard is refused at once', async (t) => {
  const bus = String(await freePort());
  const cluster = ['--cluster-enabled', 'yes', '--cluster-port', bus];
  const redis = await startRedis(t, (port) => ['--port', port, ...cluster]);
  redis.ask('cluster', 'addslotsrange', '0', '16383');
  await waitFor('the cluster', () => redis.ask('cluster', 'info').includes('cluster_state:ok'));
  const { root } = new Tree(t);
  for (const args of [
    ['sum', '-r', root],
    ['worker', '--root', root],
  ]) {
    const env = { XDG_STATE_HOME: tempFolder(t) };
    const { status, stderr } = digestd([...args, '--queue', redis.url], { env, timeout: 30_000 });
    t.regex(stderr, /Cannot use the queue .* it is a Redis Cluster/);
    t.is(status, 2);
  }
});

unless(needsPrograms('redis-server', 'openssl'), ava.serial)(
  'TLS works, with a client certificate, and an unknown server is refused',
  async (t) => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(tempFolder(t), name));
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];
    run('openssl', ['req', '-x509', ...newKey, ...subject, '-keyout', key, '-out', cert]);
    const redis = await startRedis(t, (port) => [
      ...['--port', '0', '--tls-port', port, '--requirepass', 'secret'],
      ...['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert],
    ]);
    const tree = new Tree(t);
    const bare = `rediss://:secret@127.0.0.1:${redis.port}`;
    const url = `${bare}?ca=${cert}&cert=${cert}&key=${key}`;
    await startWorker(t, url, tree.root);
    const args = ['-r', tree.root];
    t.is((await sumOn(t, url, args)).stdout, digestd(['sum', ...args]).stdout);
    t.regex((await sumOn(t, bare, args)).stderr, /self-signed certificate/);
    for (const wrong of [`${bare}?ca=${cert}`, redis.url]) {
      t.like(await sumOn(t, wrong, args), { status: 2, stdout: '' });
    }
  },
);

ava('without --queue, neither library is loaded', async (t) => {
  const tree = new Tree(t);
  const report =
    'data:text/javascript,import M from "module";process.on("exit",()=>console.error(Object.keys(M._cache)))';
  const loaded = (...args) => run(process.execPath, ['--import', report, CLI, ...args]).stderr;
  const list = (...args) => loaded(...args).match(/bullmq|ioredis/g);
  for (const line of [['sum', '-r'], ['sum', '--shard=1/2', '-r'], ['baseline'], ['verify']]) {
    t.is(list(...line, tree.root), null);
  }
  t.is(list('--help'), null);
  t.truthy(list('verify', tree.root, '--queue', `redis://127.0.0.1:${await freePort()}`));
});
