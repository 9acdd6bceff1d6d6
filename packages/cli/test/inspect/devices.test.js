import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  digestd,
  needsLinux,
  oracleHex,
  ROOT,
  run,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { plugKit } from '#tools/kit-emulator';
import {
  emulatedBus,
  isRunning,
  startDaemonWith,
  writeEngineConfig,
} from '../../../../tools/testing/devices.js';

const serial = unless(needsLinux(), test.serial);
const READY =
  /cryptoauth +ready +ATECC608 on Emulated kit KIT0.*\n +bus: USB .*hidraw0.*\n +digests: sha256 \(.+B\/s\)\n +also: random, keys/;

serial('list and doctor show a kit that no configuration names', (t) => {
  plugKit(emulatedBus(t), 0);
  t.regex(digestd(['list', 'engines']).stdout, READY);
  const { devices, faults } = JSON.parse(digestd(['doctor', '--json']).stdout);
  t.like(devices[0], { state: 'ready', owner: 'process', configured: false });
  t.deepEqual(faults, []);
});

serial("status, list and doctor show the daemon's devices, and why one is out", async (t) => {
  const bus = emulatedBus(t);
  plugKit(bus, 0);
  plugKit(bus, 1, { serial: '\x1b[2J' }).cause({ kind: 'wrong-answer', on: '4702', times: 99 });
  const daemon = await startDaemonWith(t, { cryptoauth: {} });
  await daemon.waitForDevices(([first]) => first.bytesPerSecond.sha256);
  for (const args of [['status'], ['list', 'engines'], ['doctor']]) {
    const { stdout, status } = digestd(args);
    t.regex(stdout, READY);
    t.regex(stdout, /cryptoauth +failed .*\n.*hidraw1.*\n +it failed the known-answer test/);
    t.false(stdout.includes('\x1b'));
    t.is(status, args[0] === 'doctor' ? 1 : 0);
  }
});

serial('a kit that the user may not open gets the remedy', (t) => {
  const bus = emulatedBus(t);
  chmodSync(plugKit(bus, 0).path, 0o444);
  // Root may open anything, unless it gives that power up.
  const asUser = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : ['env'];
  const command = [...asUser, process.execPath, join(ROOT, 'dist/cli/main.js'), 'list', 'engines'];
  const { stdout } = run(command[0], command.slice(1));
  t.regex(stdout, /no permission to open .*hidraw0\. Install 60-digestd-cryptoauth\.rules/);
});

serial('afalg hashes, or says that the kernel does not offer it', (t) => {
  const { status, stdout, stderr } = digestd(['dgst', '-r', '-engine', 'afalg'], { input: 'abc' });
  if (status === 0) t.true(stdout.startsWith(oracleHex('sha256', 'abc')));
  else t.regex(stderr, /the kernel (does not offer AF_ALG|offers no digest driver)/);
});

serial('with no device, sum prints no digest', (t) => {
  emulatedBus(t);
  const file = join(tempFolder(t), 'file');
  writeFileSync(file, 'abc');
  const { status, stdout, stderr } = digestd(['sum', '--engine', 'cryptoauth', file]);
  t.not(status, 0);
  t.is(stdout, '');
  t.regex(stderr, /Plug one in/);
});

serial('conform passes a sound kit, and fails one that goes wrong later', (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  const args = ['conform', '--key', 'cryptoauth:slot=0', '--max-bytes', '70', 'cryptoauth'];
  const sound = digestd(args);
  t.is(sound.status, 0, sound.stdout + sound.stderr);
  t.regex(sound.stdout, /^ok +cryptoauth: sha256 .*\d+ passed, 0 failed\n$/ms);
  kit.cause({ kind: 'wrong-answer', on: '4702', after: 4 });
  const faulty = digestd(args);
  t.is(faulty.status, 1);
  t.regex(faulty.stdout, /^FAILED +cryptoauth: sha256/m);
});

function program(t, body) {
  const config = writeEngineConfig(tempFolder(t), { cryptoauth: { timeout: 600 } });
  const args = ['--input-type=module', '-e', `import { digest } from 'digestd'; ${body}`];
  return start(t, process.execPath, args, { cwd: ROOT, env: { DIGESTD_CONF: config } });
}

const childOf = (kit) => Number(kit.log()[0].split(' ')[1]);
const HASH = "await digest('sha256', 'abc', { properties: 'hardware=yes' })";

serial('a program that has used a device ends by itself, with its child', async (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  const { exited, output } = program(t, `console.log((${HASH}).toString('hex'))`);
  t.is(await exited, 0, output.stderr);
  t.is(output.stdout.trim(), oracleHex('sha256', 'abc'));
  await waitFor('the child to end', () => !isRunning(childOf(kit)));
});

serial('a hung child does not outlive a parent that is killed', async (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  kit.cause({ kind: 'hang', on: '47' });
  const { child } = program(t, HASH);
  await waitFor('the hang', () => !kit.isFaultPending());
  t.true(isRunning(childOf(kit)));
  child.kill('SIGKILL');
  await waitFor('the child to end', () => !isRunning(childOf(kit)));
});

serial('a configured device is not touched by work that does not ask for it', async (t) => {
  const kit = plugKit(emulatedBus(t), 0);
  t.is(await program(t, "await digest('sha256', Buffer.alloc(1e6))").exited, 0);
  t.deepEqual(kit.log(), []);
});
