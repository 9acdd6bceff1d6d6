import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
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
import { hashThrough, logged, writeConfig } from './helpers.js';

async function withMetricsPort(t) {
  const daemon = await startDaemon(t, { args: ['--metrics-port', '0'] });
  return { ...daemon, url: (await logged(daemon, 'listening')).metrics };
}

test.serial(
  'status shows the work done, the clients, the queue, the lanes and the engines',
  async (t) => {
    const daemon = await startDaemon(t);
    const bytesHashed = hashThrough(t, daemon.env);
    const connection = await connectToDaemon(daemon.socket);
    t.teardown(() => connection.close());
    t.like(daemon.status(), { pid: daemon.child.pid, jobs: 1, bytesHashed });
    const { stdout } = digestd(['status'], { env: daemon.env });
    t.regex(stdout, /^Hashed +293\.0 KiB in 1 job$/m);
    t.regex(stdout, /^Queue +0 waiting.*\nLanes +\d+ of \d+ busy/m);
    t.regex(stdout, new RegExp(`^ +${process.pid} +${process.geteuid()} `, 'm'));
    t.regex(stdout, /^ +simd +ready$/m);
  },
);

test.serial('status and the metrics show a device engine that has found no device', async (t) => {
  const lines = [
    'openssl_conf = init',
    '[init]',
    'engines = all',
    '[all]',
    'card = card',
    '[card]',
  ];
  const config = writeConfig(
    t,
    [...lines, 'driver = pkcs11', 'module_path = /nonexistent/card.so'].join('\n'),
  );
  const { env } = await startDaemon(t, { args: ['--config', config] });
  t.regex(digestd(['status'], { env }).stdout, /^Devices\n +card +unavailable/m);
  t.regex(
    digestd(['status', '--metrics'], { env }).stdout,
    /^digestd_devices\{engine="card",state="unavailable"\} 1$/m,
  );
});

test.serial('with no daemon, status says so and exits 2', (t) => {
  for (const flags of [[], ['--json'], ['--watch'], ['--metrics']]) {
    const result = digestd(['status', ...flags]);
    t.like(result, { status: 2, stdout: '' });
    t.regex(result.stderr, /No daemon answers/);
  }
});

test.serial('--watch goes on across a restart', async (t) => {
  const first = await startDaemon(t);
  const { output } = start(t, process.execPath, [CLI, 'status', '--watch', '--json'], {
    env: first.env,
  });
  const sees = ({ child }) =>
    waitFor('a status', () => output.stdout.includes(`{"pid":${child.pid},`));
  await sees(first);
  first.child.kill('SIGTERM');
  await first.exited;
  await waitFor('the notice', () => /No daemon answers|Lost the daemon/.test(output.stderr));
  t.true(await sees(await startDaemon(t, { socket: first.socket })));
});

unless(needsPrograms('promtool'), test.serial)(
  'promtool accepts the metrics, from both sources',
  async (t) => {
    const daemon = await withMetricsPort(t);
    const bytes = hashThrough(t, daemon.env);
    const printed = digestd(['status', '--metrics'], { env: daemon.env }).stdout;
    for (const input of [printed, await (await fetch(daemon.url)).text()]) {
      t.like(run('promtool', ['check', 'metrics'], { input }), { status: 0, stderr: '' });
      t.true(input.includes(`\ndigestd_hashed_bytes_total ${bytes}\n`));
      t.true(input.includes('\ndigestd_engine_ready{engine="simd"} 1\n'));
    }
  },
);

test.serial('the metrics port is on the loopback, and serves nothing else', async (t) => {
  const { url } = await withMetricsPort(t);
  t.regex(url, /^http:\/\/127\.0\.0\.1:/);
  const statusOf = async (options) => {
    const [response] = await once(get(url, options), 'response');
    return response.resume().statusCode;
  };
  t.is(await statusOf({}), 200);
  t.is(await statusOf({ path: '/' }), 404);
  t.is(await statusOf({ method: 'POST' }), 405);
  t.is(await statusOf({ headers: { host: 'example.com' } }), 403);
});

test.serial('a metrics port that is taken is an error, and leaves no socket', async (t) => {
  const { port } = new URL((await withMetricsPort(t)).url);
  const socket = join(tempFolder(t), 'digestd.sock');
  const { status, stderr } = digestd(['serve', '--socket', socket, '--metrics-port', port]);
  t.is(status, 2);
  t.regex(stderr, /Cannot serve metrics at .*address already in use/);
  t.false(existsSync(socket));
});
