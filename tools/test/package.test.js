import { appendFileSync, cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { build } from 'esbuild';
import { needsPrograms, oracleHex, ROOT, run, seededBytes, tempFolder, unless } from '#testing';
import { copyProject, npm, outputOf, sharedFolder } from './scratch.js';

const ADDON = `dist/native/digestd-${process.platform}-${process.arch}.node`;
const NO_COMPILER = { CC: '/nonexistent/cc' };
const ENTRIES = [
  'digestd',
  'digestd/bio',
  'digestd/engines',
  'digestd/integrity',
  'digestd/daemon',
];
const ALGORITHMS = ['sha256', 'md5'];
// Enough for the SDK to want its workers, where it has them.
const FILES = [0, 3, 70_000, ...Array(4).fill(2 << 20)].map((size, at) => seededBytes(size, at));
const DIGESTS = FILES.flatMap((bytes) => ALGORITHMS.map((name) => `${oracleHex(name, bytes)}\n`));

const folder = sharedFolder(test);
const app = join(folder, 'app');
const installed = join(app, 'node_modules/digestd');
const corpus = join(folder, 'corpus');
const withCompiler = unless(needsPrograms('cc'), test.serial);
let packed;

function install(into, source, options) {
  cpSync(join(import.meta.dirname, 'fixtures/consumer'), into, { recursive: true });
  writeFileSync(join(into, 'package.json'), '{ "private": true }');
  outputOf(npm(into, ['install', '--omit=optional', source], options));
}

function node(cwd, args, env) {
  return outputOf(run(process.execPath, args, { cwd, env }));
}

function addonLoads(cwd) {
  const path = join(cwd, 'node_modules/digestd', ADDON);
  return (
    run(process.execPath, ['-e', 'process.dlopen({exports:{}}, process.argv[1])', path]).status ===
    0
  );
}

function checkSdk(t, cwd, script = 'app.mjs', env = {}) {
  t.is(node(cwd, [script, corpus, ...ALGORITHMS], env), DIGESTS.join(''));
}

function checkCommand(t, cwd) {
  const result = run(join(cwd, 'node_modules/.bin/digestd'), ['sum'], { input: 'abc' });
  t.like(result, { status: 0, stdout: `${oracleHex('sha256', 'abc')}  -\n`, stderr: '' });
}

function checkRequire(t, cwd) {
  const script = `${JSON.stringify(ENTRIES)}.forEach((entry) => require(entry));
    require('digestd').digestSync('sha256', 'abc').toString('hex')`;
  t.is(node(cwd, ['-p', script]), `${oracleHex('sha256', 'abc')}\n`);
}

/** With Node's types, and none of the others that we build with. */
function checkTypes(t, cwd) {
  const typeRoot = tempFolder(t);
  symlinkSync(join(ROOT, 'node_modules/@types/node'), join(typeRoot, 'node'));
  const { status, stdout } = run(
    process.execPath,
    [
      join(ROOT, 'node_modules/typescript/bin/tsc'),
      ...['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022'],
      ...['--typeRoots', typeRoot],
      ...['typed.mts', 'typed.cts'],
    ],
    { cwd },
  );
  t.is(status, 0, stdout);
}

test.before(() => {
  mkdirSync(corpus);
  for (const [at, bytes] of FILES.entries()) writeFileSync(join(corpus, `${10 + at}`), bytes);
  const clone = copyProject(join(folder, 'clone'));
  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
  [packed] = JSON.parse(outputOf(npm(clone, ['pack', '--json', '--pack-destination', folder])));
  install(app, join(folder, packed.filename), { env: NO_COMPILER });
});

test.serial('the tarball holds the product, and no tests or tools', (t) => {
  const paths = packed.files.map(({ path }) => path);
  t.true(paths.includes('LICENSE'));
  t.true(paths.includes('systemd/system/digestd.service'));
  t.deepEqual(
    paths.filter((path) => /(^|\/)test\/|^dist\/(tools|\.)|^\.|(?<!\.d)\.ts$/.test(path)),
    [],
  );
});

withCompiler('a machine with no compiler gets the addon', (t) => t.true(addonLoads(app)));
test.serial('the command works', checkCommand, app);
test.serial('import works', checkSdk, app);
test.serial('require works', checkRequire, app);
test.serial('the types work', checkTypes, app);

for (const format of ['cjs', 'esm']) {
  test.serial(`an esbuild bundle (${format}) works with no other file`, async (t) => {
    const alone = tempFolder(t);
    const outfile = join(alone, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
    const entryPoints = [join(app, 'app.mjs')];
    await build({
      entryPoints,
      outfile,
      format,
      bundle: true,
      platform: 'node',
      logLevel: 'error',
    });
    checkSdk(t, alone, outfile);
    // These come from the parts that load on demand.
    const tiny = tempFolder(t);
    writeFileSync(join(tiny, 'file'), 'abc');
    const rare = [tiny, 'sha3-256', 'md4', 'blake3', 'keccak-256', 'crc32'];
    t.is(node(alone, [outfile, ...rare]), node(app, ['app.mjs', ...rare]));
  });
}

test.serial('an addon that does not load is done without', (t) => {
  writeFileSync(join(installed, ADDON), 'built for another system');
  checkSdk(t, app);
  const rebuilt = npm(app, ['rebuild', 'digestd', '--foreground-scripts'], { env: NO_COMPILER });
  t.is(rebuilt.status, 0);
  t.regex(rebuilt.stderr, /no native addon/);
  t.false(existsSync(join(installed, ADDON)));
  checkSdk(t, app);
  checkCommand(t, app);
});

withCompiler('an addon that does not load is rebuilt', (t) => {
  mkdirSync(join(installed, 'dist/native'), { recursive: true });
  writeFileSync(join(installed, ADDON), 'built for another system');
  outputOf(npm(app, ['rebuild', 'digestd']));
  t.true(addonLoads(app));
  checkSdk(t, app);
});

unless(needsPrograms('git', 'cc'), test.serial)('a git URL gives a working install', (t) => {
  const repository = copyProject(join(folder, 'repository'));
  // This reaches only npm's inner install, which would compile the PKCS#11 binding.
  appendFileSync(join(repository, '.npmrc'), 'ignore-scripts=true\n');
  const git = (...args) => outputOf(run('git', args, { cwd: repository }));
  git('init', '--quiet');
  git('add', '--all');
  git(
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--no-gpg-sign',
    '-qm',
    'All',
  );
  t.notRegex(git('ls-files'), /\.node$/m);

  const cwd = join(folder, 'from-git');
  install(cwd, `git+${pathToFileURL(repository)}`);
  t.true(addonLoads(cwd));
  for (const check of [checkCommand, checkSdk, checkRequire, checkTypes]) check(t, cwd);
});
