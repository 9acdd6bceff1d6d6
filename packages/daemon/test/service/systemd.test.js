import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  CLI,
  digestd,
  needsPrograms,
  ROOT,
  run,
  start,
  startDaemon,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { hashThrough, logged } from './helpers.js';

const withActivation = unless(needsPrograms('systemd-socket-activate'), test.serial);

async function activate(t, flags = []) {
  const socket = join(tempFolder(t), 'digestd.sock');
  const args = ['--listen', socket, ...flags, process.execPath, CLI, 'serve'];
  const daemon = start(t, 'systemd-socket-activate', args);
  await waitFor('the socket', () => daemon.output.stderr.includes('Listening on'));
  return { ...daemon, socket, env: { DIGESTD_SOCKET: socket } };
}

withActivation('the first client starts the daemon, which leaves the socket behind', async (t) => {
  const daemon = await activate(t);
  hashThrough(t, daemon.env);
  t.like(await logged(daemon, 'listening'), { socket: daemon.socket, activated: true });
  daemon.child.kill('SIGTERM');
  t.is(await daemon.exited, 0);
  t.true(existsSync(daemon.socket));
});

withActivation('two sockets are refused', async (t) => {
  const daemon = await activate(t, ['--listen', join(tempFolder(t), 'other.sock')]);
  digestd(['status'], { env: daemon.env });
  t.is(await daemon.exited, 2);
  t.regex(daemon.output.stderr, /must pass one listening Unix socket/);
});

test.serial("another process's LISTEN_FDS is ignored", async (t) => {
  const daemon = await startDaemon(t, { env: { LISTEN_PID: '1', LISTEN_FDS: '1' } });
  t.like(await logged(daemon, 'listening'), { activated: false });
});

const ASK_WHO_LISTENS = `
import os, socket, struct, subprocess, sys
listener = socket.socket(socket.AF_UNIX)
listener.bind(sys.argv[1])
listener.listen()
shell = 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0'
daemon = subprocess.Popen(['sh', '-c', shell, 'sh', *sys.argv[2:]], stdin=listener, stderr=subprocess.PIPE)
assert b'"activated":true' in daemon.stderr.readline()
client = socket.socket(socket.AF_UNIX)
client.connect(sys.argv[1])
pid, _, _ = struct.unpack('3i', client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
daemon.kill()
print('manager' if pid == os.getpid() else 'daemon')`;

// Other users trust the system's daemon only because they see root at the other end.
unless(needsPrograms('python3'), test.serial)(
  "a passed socket keeps its maker's credentials",
  (t) => {
    const socket = join(tempFolder(t), 'digestd.sock');
    const args = ['-c', ASK_WHO_LISTENS, socket, process.execPath, CLI, 'serve'];
    t.like(run('python3', args), { stdout: 'manager\n', stderr: '' });
  },
);

const PRINT_DATAGRAMS = `
import socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1].replace('@', '\\0'))
print('bound', flush=True)
while True: print(listener.recv(4096).decode(), flush=True)`;

for (const prefix of ['', '@']) {
  const title = `each state and the watchdog are told to ${prefix ? 'an abstract' : 'a named'} socket`;
  unless(needsPrograms('python3'), test.serial)(title, async (t) => {
    const address = prefix + join(tempFolder(t), 'notify');
    const { output } = start(t, 'python3', ['-c', PRINT_DATAGRAMS, address]);
    await waitFor('the listener', () => output.stdout.includes('bound'));
    const daemon = await startDaemon(t, {
      env: { NOTIFY_SOCKET: address, WATCHDOG_USEC: '3000000' },
    });
    await waitFor('two pings', () => output.stdout.match(/WATCHDOG=1/g)?.length >= 2);
    daemon.child.kill('SIGHUP');
    await logged(daemon, 'reloaded');
    daemon.child.kill('SIGTERM');
    await waitFor('the last state', () => output.stdout.includes('STOPPING=1\n'));
    t.regex(
      output.stdout.replaceAll('WATCHDOG=1\n', ''),
      /^bound\nREADY=1\nRELOADING=1\nMONOTONIC_USEC=\d+\nREADY=1\nSTOPPING=1\n$/,
    );
  });
}

function expandCalls(names) {
  return names.flatMap((name) => {
    if (!name.startsWith('@')) return name;
    const lines = run('systemd-analyze', ['syscall-filter', name]).stdout.split('\n').slice(1);
    return expandCalls(lines.map((line) => line.trim()).filter((line) => /^[@\w]/.test(line)));
  });
}

function allowedCalls(scope) {
  const unit = readFileSync(join(ROOT, 'systemd', scope, 'digestd.service'), 'utf8');
  const allowed = new Set();
  for (const [, denies, names] of unit.matchAll(/^SystemCallFilter=(~?)(.*)$/gm)) {
    for (const call of expandCalls(names.split(' '))) allowed[denies ? 'delete' : 'add'](call);
  }
  return allowed;
}

unless(needsPrograms('strace', 'systemd-analyze'), test.serial)(
  "the units' filters allow every system call of a working daemon",
  async (t) => {
    const folder = tempFolder(t);
    const [trace, socket] = [join(folder, 'trace'), join(folder, 'digestd.sock')];
    const serve = [process.execPath, CLI, 'serve', '--socket', socket];
    // -D leaves the daemon as our own child, so that signals and the teardown reach it.
    const daemon = start(t, 'strace', ['-D', '-f', '-o', trace, ...serve]);
    await logged(daemon, 'listening');
    for (const algorithm of ['sha256', 'sm3'])
      hashThrough(t, { DIGESTD_SOCKET: socket }, algorithm);
    daemon.child.kill('SIGHUP');
    await logged(daemon, 'reloaded');
    daemon.child.kill('SIGTERM');
    t.is(await daemon.exited, 0);

    const made = new Set(readFileSync(trace, 'utf8').match(/(?<=^\d+ +)\w+(?=\()/gm));
    t.true(made.has('recvmsg'));
    for (const scope of ['system', 'user']) {
      const allowed = allowedCalls(scope);
      t.deepEqual(
        [...made].filter((call) => !allowed.has(call)),
        [],
      );
    }
  },
);
