// The kernels outside Node: on other CPUs, from another compiler, and under sanitizers.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { describeKernels, simdEngine } from '#engines';
import { needsPrograms, ROOT, run, seededBytes, tempFolder, unless } from '#testing';
import { EDGE_LENGTHS, expectedHex } from './oracle.js';

const HASH = join(ROOT, 'packages/system/native/hash');
const SOURCES = readdirSync(HASH, { recursive: true })
  .filter((file) => file.endsWith('.c') && file !== 'binding.c')
  .map((file) => join(HASH, file));

const input = seededBytes(1 << 20);
const lengths = EDGE_LENGTHS.with(-1, 70_000);
const expected = simdEngine.digests.map((algorithm) => {
  const digests = lengths.map((length, i) => expectedHex(algorithm, input.subarray(i, i + length)));
  return `${algorithm} ${digests.join('')}`;
});
const laneSets = new Set(
  describeKernels()
    .flatMap(({ kernels }) => kernels)
    .filter(({ lanes, status }) => lanes > 1 && status !== 'unsupported')
    .map(({ set }) => set),
);

function compile(t, compiler, ...flags) {
  const driver = join(tempFolder(t), 'driver');
  const sources = [join(ROOT, 'tools/kernels/driver.c'), ...SOURCES];
  const args = ['-std=gnu11', '-D_GNU_SOURCE', '-Wall', '-Werror', '-pthread', ...flags];
  const { status, stderr } = run(compiler, [...args, ...sources, '-ldl', '-o', driver]);
  t.is(status, 0, stderr);
  return driver;
}

/** Checks every digest. Gives the kernels as `family set lanes`, by their status. */
function drive(t, [program, ...args], choice) {
  const { status, stdout, stderr } = run(program, [...args, choice, ...lengths], { input });
  t.is(status, 0, stderr);
  const lines = stdout.trimEnd().split('\n');
  for (const [i, line] of expected.entries())
    t.true(lines[i] === line, `${choice} ${line.split(' ')[0]}`);
  const kernels = { used: [], idle: [], unsupported: [], failed: [] };
  for (const line of lines.slice(expected.length)) {
    const [, kernel, verdict] = /^# (.*) (\w+)$/.exec(line);
    kernels[verdict].push(kernel);
  }
  return kernels;
}

function driveSets(t, command, sets) {
  for (const set of sets) {
    const { used, failed } = drive(t, command, set);
    t.deepEqual(failed, []);
    t.true(
      used.some((kernel) => kernel.includes(` ${set} `)),
      set,
    );
  }
}

const needsX86 = process.arch === 'x64' ? undefined : 'needs CPU feature x86-64';

unless(needsPrograms('aarch64-linux-gnu-gcc', 'qemu-aarch64'), test)(
  'NEON and the ARMv8 extension give right digests',
  (t) => {
    const driver = compile(t, 'aarch64-linux-gnu-gcc', '-O3', '-static');
    driveSets(t, ['qemu-aarch64', driver], ['neon', 'armv8']);
  },
);

unless(needsPrograms('gcc'), test)('ASan and UBSan find nothing', (t) => {
  const driver = compile(t, 'gcc', '-Og', '-fsanitize=address,undefined', '-fno-sanitize-recover');
  driveSets(t, [driver], [...laneSets, 'portable']);
});

unless(needsPrograms('clang'), test)('Clang’s kernels give right digests', (t) => {
  driveSets(t, [compile(t, 'clang', '-O3')], laneSets);
});

unless(needsX86 ?? needsPrograms('gcc', 'qemu-x86_64'), test)(
  'an old CPU with a faulty OpenSSL falls to plain C',
  (t) => {
    const driver = compile(
      t,
      'gcc',
      '-O1',
      '-rdynamic',
      join(ROOT, 'tools/kernels/faulty-openssl.c'),
    );
    // The second has AVX2, but its system does not save those registers.
    for (const cpu of ['qemu64', 'Haswell,-xsave']) {
      const command = ['-cpu', cpu, driver];
      const { used, failed } = drive(t, ['qemu-x86_64', ...command], '');
      t.deepEqual(
        failed,
        ['md5', 'sha1', 'sha256', 'sha512'].map((family) => `${family} openssl 1`),
      );
      t.deepEqual(
        used.filter((kernel) => !/ (reference|portable|clmul) /.test(kernel)),
        [],
      );
      const forced = run('qemu-x86_64', [...command, 'avx2', '0']);
      t.is(forced.status, 1);
      t.regex(forced.stderr, /avx2: this machine cannot run those kernels/);
    }
  },
);
