// A slice of the fuzzer, plain and under sanitizers. FUZZ_SEED and FUZZ_ROUNDS make it another.
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  needsPrograms,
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
import { buildShim, NEEDS_SHIM } from './support/unsteady-system.js';

const { FUZZ_SEED = '1', FUZZ_ROUNDS = '8' } = process.env;
const FUZZER = 'packages/sdk/test/support/fuzz-lanes.js';
const NEEDS = NEEDS_SHIM ?? needsPrograms('mkfifo');
const test = unless(NEEDS, ava.serial);

async function fuzz(t, env, root = ROOT) {
  const args = [join(root, FUZZER), tempFolder(t), FUZZ_SEED, FUZZ_ROUNDS];
  const { output, exited } = start(t, process.execPath, args, {
    env: { UNSTEADY_READS: FUZZ_SEED, ...env },
  });
  t.deepEqual([await exited, output], [0, { stdout: 'ok\n', stderr: '' }]);
}

for (const disks of ['solid', 'spinning']) {
  test(`random work on ${disks} disks, with short and interrupted reads, is right`, async (t) => {
    await fuzz(t, { LD_PRELOAD: buildShim(t), DIGESTD_DISKS: disks });
  });
}

test('random work by way of the daemon is right, and leaves nothing there', async (t) => {
  const env = { LD_PRELOAD: buildShim(t), UNSTEADY_READS: FUZZ_SEED };
  const daemon = await startDaemon(t, { env });
  await fuzz(t, { ...env, ...daemon.env, DIGESTD_OFFLOAD: 'always' });
  const isEmpty = () => Object.values(daemon.status().inFlight).every((count) => count === 0);
  await waitFor('the daemon to hold nothing', isEmpty);
});

/** A copy of the package whose addon was built with these flags. */
function buildCopy(t, CFLAGS) {
  const root = tempFolder(t);
  const parts = ['package.json', 'dist', 'tools/build', 'tools/testing'];
  parts.push('packages/system/native', 'packages/openssl-module/native');
  for (const part of [...parts, FUZZER, 'packages/engines/test/simd/oracle.js']) {
    cpSync(join(ROOT, part), join(root, part), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  rmSync(join(root, 'dist/native'), { recursive: true });
  const build = "await (await import('./tools/build/addon.js')).buildAddon(['gcc'])";
  const { status, stderr } = run(process.execPath, scriptArgs(build), {
    cwd: root,
    env: { CFLAGS },
  });
  t.is(status, 0, stderr);
  return root;
}

/** A baseline reads folders, times and attributes through the addon. */
function verifyTree(t, root, command, env) {
  const tree = tempFolder(t);
  mkdirSync(join(tree, 'folder'));
  seededFiles(join(tree, 'folder'), Array(300).fill(10));
  writeFileSync(Buffer.from(`${tree}/${'\xff'.repeat(255)}`, 'latin1'), '');
  symlinkSync('absent', join(tree, 'link'));
  const mark = `
    import { loadAddon } from '#system';
    const text = (it) => Buffer.from(it + '\\0');
    for (const length of [0, 1, 900]) {
      loadAddon().setXattr(text(process.argv[1]), text('user.' + length), Buffer.alloc(length));
    }`;
  const db = ['--db', join(tempFolder(t), 'baseline.db')];
  for (const args of [
    scriptArgs(mark, join(tree, 'folder/file-0')),
    [command, 'baseline', tree, ...db],
    [command, 'verify', tree, ...db],
  ]) {
    const { status, stderr } = run(process.execPath, args, { cwd: root, env });
    t.is(status, 0, stderr);
  }
}

const asan = () => run('gcc', ['-print-file-name=libasan.so']).stdout.trim();
const NEEDS_ASAN =
  NEEDS ?? needsPrograms('gcc') ?? (existsSync(asan()) ? undefined : 'needs libasan');

unless(NEEDS_ASAN, ava.serial)('the addon is clean under ASan and UBSan', async (t) => {
  const root = buildCopy(t, '-Og -g1 -fsanitize=address,undefined -fno-sanitize-recover');
  const env = {
    LD_PRELOAD: `${buildShim(t)} ${asan()}`,
    UNSTEADY_READS: FUZZ_SEED,
    // Node frees little at its exit. The shim passes every call on to the sanitizer.
    ASAN_OPTIONS: 'detect_leaks=0:verify_asan_link_order=0',
  };
  const command = join(root, 'dist/cli/main.js');
  const socket = join(root, 'digestd.sock');
  const daemon = start(t, process.execPath, [command, 'serve', '--socket', socket], { env });
  await waitFor('the daemon to listen', () => daemon.output.stderr.includes('listening'));

  await Promise.all([
    fuzz(t, { ...env, DIGESTD_DISKS: 'solid' }, root),
    // Small files go to the daemon, in batches, only when they must.
    fuzz(t, { ...env, DIGESTD_OFFLOAD: 'always', DIGESTD_SOCKET: socket }, root),
    fuzz(t, { ...env, DIGESTD_DISKS: 'spinning', DIGESTD_SOCKET: socket }, root),
  ]);
  verifyTree(t, root, command, env);
  daemon.child.kill('SIGTERM');
  t.is(await daemon.exited, 0, daemon.output.stderr);
});
