import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { describeKernels } from '#engines';
import { ROOT, run, unless } from '#testing';

const CHECK = fileURLToPath(new URL('check-choice.js', import.meta.url));
const SETS = [
  'avx512',
  'avx512vl',
  'avx2',
  'shani',
  'clmul',
  'neon',
  'armv8',
  'baseline',
  'openssl',
  'portable',
  'reference',
];

const kernelsOf = (families) => families.flatMap(({ kernels }) => kernels);
const isSupported = (set) =>
  kernelsOf(describeKernels()).some(
    (kernel) => kernel.set === set && kernel.status !== 'unsupported',
  );

function checkChoice(t, choice) {
  const { status, stdout, stderr } = run(process.execPath, [CHECK], {
    env: { DIGESTD_SIMD: choice },
  });
  t.is(status, 0, stderr);
  const kernels = kernelsOf(JSON.parse(stdout));
  t.deepEqual(
    kernels.filter((kernel) => kernel.status === 'failed'),
    [],
  );
  return kernels;
}

function evaluate(expression, env) {
  const script = `import { describeKernels, simdEngine } from '#engines';
    try { console.log(${expression}); } catch (error) { console.log(error.code, error.message); }`;
  return run(process.execPath, ['--input-type=module', '-e', script], { env, cwd: ROOT }).stdout;
}

test('the CPU’s own choice gives right digests', (t) => {
  const used = checkChoice(t, '').filter(({ status }) => status === 'used');
  t.false(used.some(({ set }) => set === 'baseline'));
});

for (const set of SETS) {
  const reason = isSupported(set) ? undefined : `needs CPU feature ${set}`;
  unless(reason, test)(`DIGESTD_SIMD=${set} runs all its kernels, and gives right digests`, (t) => {
    for (const kernel of checkChoice(t, set)) {
      if (kernel.set === set) t.is(kernel.status, 'used');
      else if (kernel.lanes > 1) t.not(kernel.status, 'used');
    }
  });
}

test('every set of this build is checked above', (t) => {
  t.deepEqual(
    kernelsOf(describeKernels()).filter(({ set }) => !SETS.includes(set)),
    [],
  );
});

const cpuFlags = existsSync('/proc/cpuinfo')
  ? /^flags\s*:(.*)/m.exec(readFileSync('/proc/cpuinfo', 'utf8'))?.[1].split(' ')
  : undefined;

unless(!cpuFlags && 'needs CPU feature flags of x86 Linux', test)(
  'CPUID agrees with Linux',
  (t) => {
    const flagOf = {
      avx512: 'avx512bw',
      avx512vl: 'avx512vl',
      avx2: 'avx2',
      shani: 'sha_ni',
      clmul: 'pclmulqdq',
    };
    for (const [set, flag] of Object.entries(flagOf))
      t.is(isSupported(set), cpuFlags.includes(flag), set);
  },
);

test('a lone stream never gets lanes', (t) => {
  for (const { algorithms, kernels } of describeKernels()) {
    t.is(kernels.find(({ counts }) => counts.includes(1)).lanes, 1, algorithms[0]);
  }
});

test('a choice that is unknown, or that the CPU lacks, is an error', (t) => {
  const ask = (choice) => evaluate('simdEngine.whyUnavailable()', { DIGESTD_SIMD: choice });
  t.regex(
    ask('avx3'),
    /^ERR_DIGESTD_BAD_SIMD DIGESTD_SIMD is "avx3", but it must be one of .*avx2/,
  );
  const refusal = ask('avx2'.padEnd(500));
  for (const set of SETS) t.regex(refusal, new RegExp(`must be one of .*${set}`));
  for (const set of SETS.filter((name) => !isSupported(name))) {
    t.regex(ask(set), /^ERR_DIGESTD_BAD_SIMD .* this machine cannot run/);
  }
});

test('the engine says why it is unavailable, and refuses work', (t) => {
  for (const name of ['DIGESTD_SIMD', 'DIGESTD_ADDON']) {
    const env = { [name]: 'off' };
    t.is(evaluate('simdEngine.whyUnavailable(), describeKernels()', env), `${name} is off []\n`);
    t.regex(evaluate('simdEngine.createDigest("md5")', env), /^ERR_DIGESTD_ENGINE_UNAVAILABLE/);
  }
});
