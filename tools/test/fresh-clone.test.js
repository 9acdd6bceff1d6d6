import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { needsPrograms, oracleHex, ROOT, start, tempFolder, unless, waitFor } from '#testing';
import { copyProject, NPM_ENV, npm, outputOf, sharedFolder } from './scratch.js';

const clone = copyProject(join(sharedFolder(test), 'a clone'));
const addon = join(clone, `dist/native/digestd-${process.platform}-${process.arch}.node`);
const NO_COMPILER = { CC: '/nonexistent/cc' };
const ABC = oracleHex('sha256', 'abc');

function npmStart(args, options) {
  return npm(options?.cwd ?? clone, ['start', '--prefix', clone, '--', ...args], {
    env: NO_COMPILER,
    ...options,
  });
}

test.serial('two first starts at once set up on stderr, with no compiler', async (t) => {
  const options = { cwd: clone, env: { ...NPM_ENV, ...NO_COMPILER, NODE_ENV: 'production' } };
  const runs = [0, 1].map(() => start(t, 'npm', ['start', '--', 'sum'], options));
  for (const { child } of runs) child.stdin.end('abc');
  for (const { exited, output } of runs) {
    t.is(await exited, 0, output.stderr);
    t.is(output.stdout, `${ABC}  -\n`);
  }
  const said = runs.map(({ output }) => output.stderr).join('');
  t.is(said.match(/installing dependencies/g).length, 1);
  t.regex(said, /no native addon \(no C compiler/);
  t.false(existsSync(addon));
});

test.serial('the first baseline builds nothing', (t) => {
  const cwd = tempFolder(t);
  writeFileSync(join(cwd, 'file'), 'abc');
  const { status, stderr } = npmStart(['baseline', '.'], { cwd });
  t.is(status, 0, stderr);
  t.notRegex(stderr, /building/);
});

test.serial("a later start is silent, runs in the user's folder and keeps its arguments", (t) => {
  const cwd = tempFolder(t);
  const names = ['a b', `it's "$HOME" *`, 'é;&', '--tag'];
  for (const name of names) writeFileSync(join(cwd, name), 'abc');
  t.like(npmStart(['sum', '--', ...names], { cwd }), {
    status: 0,
    stdout: names.map((name) => `${ABC}  ${name}\n`).join(''),
    stderr: '',
  });
});

test.serial("the exit status is the command's", (t) => {
  t.like(npmStart(['sum', 'absent']), { status: 1, stdout: '' });
  t.like(npmStart(['sum', '--no-such-flag']), { status: 2, stdout: '' });
});

test.serial('a signal to npm reaches the command', async (t) => {
  const args = ['start', '--', 'sum', 'absent', '-'];
  const { child, output, exited } = start(t, 'npm', args, {
    cwd: clone,
    env: { ...NPM_ENV, ...NO_COMPILER },
  });
  await waitFor('the command to run', () => output.stderr.includes('absent'));
  child.kill('SIGTERM');
  // `exited` waits for the pipes too, which a surviving command would hold open.
  t.is(await exited, 'SIGTERM');
});

test.serial('a changed source is built again, without a new install', (t) => {
  appendFileSync(join(clone, 'packages/cli/src/main.ts'), "\nwriteStderr('changed\\n');\n");
  const { stderr } = npmStart(['--version']);
  t.regex(stderr, /^changed$/m);
  t.notRegex(stderr, /installing/);
});

unless(needsPrograms('cc'), test.serial)('a compiler that comes later is used', (t) => {
  outputOf(npmStart(['--version'], { env: {} }));
  t.true(existsSync(addon));
});

test.serial('the installed tree satisfies every package', (t) => {
  const { status, stderr } = npm(clone, ['ls', '--all', '--loglevel=error']);
  t.is(status, 0, stderr);
});

test('a linked node_modules is never installed into', (t) => {
  const folder = tempFolder(t);
  const linked = copyProject(join(folder, 'clone'));
  mkdirSync(join(folder, 'shared/kept'), { recursive: true });
  symlinkSync(join(folder, 'shared'), join(linked, 'node_modules'));
  const { status, stderr } = npm(linked, ['start', '--', '--version']);
  t.is(status, 2);
  t.regex(stderr, /set-up failed/);
  t.true(existsSync(join(linked, 'node_modules/kept')));
});

test('the lock file names no registry', (t) => {
  t.notRegex(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'), /"resolved"/);
});
