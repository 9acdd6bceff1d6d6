import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  CLI,
  needsLinux,
  needsPrograms,
  ROOT,
  run,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';

const test = unless(needsLinux() ?? needsPrograms('cc'), ava);
const SLEEPS = { 'a call that handlers interrupt': {}, 'a killable call': { HUNG_KILLABLE: '1' } };

async function endsBy(t, signal, args, env) {
  const cwd = tempFolder(t);
  const shim = join(cwd, 'shim.so');
  run('cc', ['-shared', '-fPIC', join(ROOT, 'tools/faults/hung_output.c'), '-o', shim]);
  writeFileSync(join(cwd, 'file'), 'abc');
  writeFileSync(join(cwd, 'list'), '');
  const { child, output, exited } = start(t, process.execPath, [CLI, ...args], {
    cwd,
    env: { LD_PRELOAD: shim, ...env },
  });
  await waitFor('the command to hang', () => output.stderr.includes('hung'));
  child.kill(signal);
  await waitFor('the command to end', () => child.signalCode ?? child.exitCode !== null);
  t.is(await exited, signal);
  t.is(readFileSync(join(cwd, 'list'), 'utf8'), '');
}

for (const [sleep, env] of Object.entries(SLEEPS)) {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    test(
      `${signal} ends a command that is stuck in ${sleep}`,
      endsBy,
      signal,
      ['sum', 'file'],
      env,
    );
    test(
      `${signal} ends a command with a file to clean up that is stuck in ${sleep}`,
      endsBy,
      signal,
      ['sum', 'file', '-o', 'list'],
      env,
    );
  }
}

test('an interrupt while a password is awaited leaves no file behind', async (t) => {
  const cwd = tempFolder(t);
  const key = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  writeFileSync(join(cwd, 'key'), key);
  const args = [CLI, 'dgst', '-sign', 'key', '-passin', 'stdin', '-out', 'signature', 'key'];
  const { child, exited } = start(t, process.execPath, args, { cwd });
  await waitFor('the output to be begun', () => readdirSync(cwd).length > 1);
  child.kill('SIGINT');
  t.is(await exited, 'SIGINT');
  t.deepEqual(readdirSync(cwd), ['key']);
});
