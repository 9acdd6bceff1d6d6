import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import {
  ciTool,
  needsCiTools,
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  seededBytes,
  tempFolder,
  unless,
} from '#testing';
import { packSdk } from '../build/sdk-package.js';
import { copyProject, NPM_ENV, npm, outputOf, sharedFolder } from './scratch.js';
import { surveyInNode } from './survey.js';

const ADDON = `dist/native/digestd-${process.platform}-${process.arch}.node`;
const NO_COMPILER = { CC: '/nonexistent/cc' };
const ENTRIES = [
  'digestd',
  'digestd/bio',
  'digestd/engines',
  'digestd/integrity',
  'digestd/daemon',
];
const PACKAGE_CHECKERS = ['publint', '@arethetypeswrong/cli'];
const ALGORITHMS = ['sha256', 'md5'];
// Enough for the SDK to want its workers, where it has them.
const FILES = [0, 3, 70_000, ...Array(4).fill(2 << 20)].map((size, at) => seededBytes(size, at));
const DIGESTS = FILES.flatMap((bytes) => ALGORITHMS.map((name) => `${oracleHex(name, bytes)}\n`));

const folder = sharedFolder(test);
const clone = join(folder, 'clone');
const app = join(folder, 'app');
const installed = join(app, 'node_modules/digestd');
const corpus = join(folder, 'corpus');
const withCompiler = unless(needsPrograms('cc'), test.serial);
let packed;

function install(into, source, options, flags = ['--omit=optional']) {
  cpSync(join(import.meta.dirname, 'fixtures/consumer'), into, { recursive: true });
  writeFileSync(join(into, 'package.json'), '{ "private": true }');
  outputOf(npm(into, ['install', ...flags, source], options));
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
  copyProject(clone);
  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
  [packed] = JSON.parse(outputOf(npm(clone, ['pack', '--json', '--pack-destination', folder])));
  install(app, join(folder, packed.filename), { env: NO_COMPILER }, ['--ignore-scripts']);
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

function checkPackaging(t, tarball) {
  for (const args of [
    [ciTool('publint/src/cli.js'), 'run', '--strict', tarball],
    [ciTool('@arethetypeswrong/cli/dist/index.js'), '--no-definitely-typed', tarball],
  ]) {
    const { status, stdout, stderr } = run(process.execPath, args);
    t.is(status, 0, stdout + stderr);
  }
}

const withCheckers = unless(needsCiTools(...PACKAGE_CHECKERS), test.serial);
withCheckers('publint and Are The Types Wrong find no fault', (t) => {
  checkPackaging(t, join(folder, packed.filename));
});

function partsOf(cwd) {
  const { stdout } = run(join(cwd, 'node_modules/.bin/digestd'), ['doctor', '--json']);
  return Object.fromEntries(JSON.parse(stdout).parts.map(({ id, problem }) => [id, problem]));
}

test.serial('with no install script, baselines work, and doctor names what does not', (t) => {
  const args = [corpus, '--db', join(tempFolder(t), 'db')];
  for (const job of ['baseline', 'verify']) {
    outputOf(run(join(app, 'node_modules/.bin/digestd'), [job, ...args]));
  }
  const { sqlite, queue, pkcs11 } = partsOf(app);
  t.deepEqual([sqlite, queue], [undefined, undefined]);
  t.true(
    pkcs11.endsWith(`cd ${app}/node_modules/pkcs11js && npm exec --call "node-gyp rebuild"`),
    pkcs11,
  );
});

test.serial('the command that doctor gives for an absent package mends it', (t) => {
  rmSync(join(app, 'node_modules/ioredis'), { recursive: true });
  const [, command] = /Install it with: (.*)/.exec(partsOf(app).queue);
  const env = { ...NPM_ENV, npm_config_ignore_scripts: 'true' };
  outputOf(run('sh', ['-c', command], { cwd: tempFolder(t), env }));
  t.is(partsOf(app).queue, undefined);
});

let thinTarball;

withCompiler('the thin SDK takes at most 6 packages and 10 MB, and works', async (t) => {
  thinTarball = await packSdk(folder, clone);
  const cwd = join(folder, 'thin');
  install(cwd, `digestd@file:${thinTarball}`, {}, []);
  const { packages } = JSON.parse(readFileSync(join(cwd, 'node_modules/.package-lock.json')));
  t.true(Object.keys(packages).length <= 6, Object.keys(packages).join());
  t.true(Number.parseInt(outputOf(run('du', ['-sk', 'node_modules'], { cwd })), 10) < 9700);
  t.false(Object.values(packages).some(({ hasInstallScript }) => hasInstallScript));
  t.true(addonLoads(cwd));
  checkSdk(t, cwd);
  for (const settings of [{}, { DIGESTD_ADDON: 'off' }]) {
    const { env, expected } = surveyInNode(app, settings);
    t.deepEqual(JSON.parse(node(cwd, ['survey.mjs'], env)), expected);
  }
});

unless(needsPrograms('cc') ?? needsCiTools(...PACKAGE_CHECKERS), test.serial)(
  'the checkers find no fault in the thin SDK either',
  (t) => checkPackaging(t, thinTarball),
);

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
