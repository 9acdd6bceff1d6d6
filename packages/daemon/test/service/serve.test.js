import { closeSync, existsSync, fstatSync, openSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { connectToDaemon } from '#sdk/client';
import {
  CLI,
  digestd,
  needsPrograms,
  run,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { hashThrough, logged, logOf, writeConfig } from './helpers.js';

function serve(t, ...args) {
  return start(t, process.execPath, [CLI, 'serve', ...args]);
}

for (const signal of ['SIGTERM', 'SIGINT']) {
  test.serial(`${signal} drains, removes the socket and exits 0`, async (t) => {
    const daemon = await startDaemon(t);
    const bytesHashed = hashThrough(t, daemon.env);
    daemon.child.kill(signal);
    t.is(await daemon.exited, 0);
    t.false(existsSync(daemon.socket));
    t.like(logOf(daemon), [
      { level: 'info', msg: 'listening', socket: daemon.socket },
      { msg: 'draining', reason: signal },
      { msg: 'stopped', bytesHashed },
    ]);
  });
}

/** A connection with a context open, which is work under way until it is closed. */
async function holdWork(daemon) {
  const connection = await connectToDaemon(daemon.socket);
  connection.hold();
  await connection.call({ op: 'open', method: { algorithm: 'sha256' } });
  return connection;
}

test.serial('draining serves the work under way, whatever signals follow', async (t) => {
  const daemon = await startDaemon(t, { args: ['--drain-timeout', '5m'] });
  const connection = await holdWork(daemon);
  daemon.child.kill('SIGTERM');
  await logged(daemon, 'draining');
  daemon.child.kill('SIGINT');
  t.like((await connection.call({ op: 'status' })).fields, { draining: true });
  connection.close();
  t.is(await daemon.exited, 0);
});

test.serial('draining gives up at its timeout', async (t) => {
  const daemon = await startDaemon(t, { args: ['--drain-timeout', '100ms'] });
  await holdWork(daemon);
  daemon.child.kill('SIGTERM');
  t.is(await daemon.exited, 0);
});

test.serial('an idle daemon exits when asked to, but not while it has work', async (t) => {
  const config = writeConfig(t, '');
  const daemon = await startDaemon(t, { args: ['--config', config] });
  const connection = await holdWork(daemon);
  writeConfig(t, '[daemon]\nidle_exit = 1ms\n', config);
  daemon.child.kill('SIGHUP');
  await logged(daemon, 'reloaded');
  t.false(daemon.status().draining);
  connection.close();
  t.is(await daemon.exited, 0);
  t.like(await logged(daemon, 'draining'), { reason: 'idle' });
});

test.serial(
  '[daemon] sets the socket, the threads and every kind of limit, and a flag wins',
  async (t) => {
    const lines = [
      '[daemon]',
      'socket = here.sock',
      'threads = 7',
      'max_connections = 9',
      'max_bytes_per_client = 2M',
      'stall_timeout = 1m',
    ];
    const config = writeConfig(t, `\ufeff${lines.join('\r\n')}`);
    const { socket } = await logged(serve(t, '--config', config, '-j', '3'), 'listening');
    t.is(socket, join(dirname(config), 'here.sock'));
    t.like(JSON.parse(digestd(['status', '--json', '--socket', socket]).stdout), {
      lanes: { threadLimit: 3 },
      limits: { connections: 9, bytesPerClient: 2 << 20, stallMs: 60_000 },
    });
  },
);

unless(needsPrograms('getent', 'id'), test.serial)(
  '--group opens the socket to a group',
  async (t) => {
    const { socket } = await startDaemon(t, {
      args: ['--group', run('id', ['-gn']).stdout.trim()],
    });
    t.like(statSync(socket), { gid: process.getegid(), mode: 0o140660 });
  },
);

for (const [line, message] of [
  ['thraeds = 2', /conf:2: unknown setting thraeds in \[daemon\].*threads/],
  ['threads = 0', /conf:2: threads takes a whole number/],
  ['idle_exit = soon', /conf:2: idle_exit takes a time/],
  ['metrics_port = 65536', /conf:2: metrics_port takes a port/],
  ['log_level = loud', /conf:2: log_level takes one of/],
  ['group = no-such-group', /conf:2: group names no group/],
  ['socket =', /conf:2: socket takes a path/],
  ['max_frame_bytes = 1', /frameBytes.* or more/],
]) {
  test.serial(`"${line}" is refused`, (t) => {
    const socket = join(tempFolder(t), 'digestd.sock');
    const config = writeConfig(t, `[daemon]\n${line}\n`);
    const { status, stderr } = digestd(['serve', '--socket', socket, '--config', config]);
    t.is(status, 2);
    t.regex(stderr, message);
    t.false(existsSync(socket));
  });
}

test.serial('SIGHUP applies a good configuration, and outlives bad ones', async (t) => {
  const config = writeConfig(t, '[daemon]\nthreads = 2\n');
  const daemon = await startDaemon(t, { args: ['--config', config] });
  const reload = async (text) => {
    const linesBefore = logOf(daemon).length;
    writeConfig(t, text, config);
    daemon.child.kill('SIGHUP');
    return waitFor('the reload', () => logOf(daemon)[linesBefore]);
  };

  t.like(await reload('[daemon]\nthreads = 5\nmax_contexts = 50\n'), { msg: 'reloaded' });
  for (const bad of ['[daemon\n', '[daemon]\nthreads = x', '[daemon]\nmax_frame_bytes = 1']) {
    t.like(await reload(bad), { level: 'error', msg: 'kept the old configuration' });
    t.like(daemon.status(), { lanes: { threadLimit: 5 }, limits: { contexts: 50 } });
  }
  hashThrough(t, daemon.env);
  t.like(await reload('[daemon]\nmetrics_port = 0\n'), {
    level: 'warn',
    settings: ['metricsPort'],
  });
});

test.serial('for the journal, a line has a priority and no time', async (t) => {
  const folder = tempFolder(t);
  const fd = openSync(join(folder, 'log'), 'w');
  t.teardown(() => closeSync(fd));
  const { dev, ino } = fstatSync(fd, { bigint: true });
  const socket = join(folder, 'digestd.sock');
  const { exited } = start(
    t,
    process.execPath,
    [CLI, 'serve', '--socket', socket, '--idle-exit', '1ms'],
    {
      env: { JOURNAL_STREAM: `${dev}:${ino}` },
      stdio: ['ignore', 'ignore', fd],
    },
  );
  t.is(await exited, 0);
  const [first] = readFileSync(join(folder, 'log'), 'utf8').split('\n');
  t.is(
    first,
    `<6>${JSON.stringify({ level: 'info', socket, activated: false, msg: 'listening' })}`,
  );
});

test.serial('a log that has lost its reader stops nothing', async (t) => {
  const daemon = await startDaemon(t);
  daemon.child.stderr.destroy();
  daemon.child.kill('SIGHUP');
  hashThrough(t, daemon.env);
  daemon.child.kill('SIGTERM');
  t.is(await daemon.exited, 0);
});

test.serial('without the addon, serve refuses', (t) => {
  const args = ['serve', '--socket', join(tempFolder(t), 'digestd.sock')];
  const { status, stderr } = digestd(args, { env: { DIGESTD_ADDON: 'off' } });
  t.is(status, 2);
  t.regex(stderr, /addon/i);
});
