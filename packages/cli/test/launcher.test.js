import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, run, tempFolder } from '#testing';

function copyWithCache(t) {
  const dist = join(tempFolder(t), 'dist');
  for (const part of ['cli', 'code-cache']) {
    cpSync(join(ROOT, 'dist', part), join(dist, part), { recursive: true });
  }
  const complaint = () =>
    run(process.execPath, [join(dist, 'cli/main.js'), '--config', 'x']).stderr;
  return { dist, complaint };
}

test('an edit that keeps the length of a file is not hidden by the code cache', (t) => {
  const { dist, complaint } = copyWithCache(t);
  t.regex(complaint(), /name a command/);
  const file = join(dist, 'cli/program.js');
  writeFileSync(file, readFileSync(file, 'utf8').replace('name a command', 'NAME A COMMAND'));
  t.regex(complaint(), /NAME A COMMAND/);
});

test('a code cache that was cut short is done without', (t) => {
  const { dist, complaint } = copyWithCache(t);
  const folder = join(dist, 'code-cache', readdirSync(join(dist, 'code-cache'))[0]);
  t.true(readdirSync(folder).includes('program.js'));
  for (const file of readdirSync(folder).map((name) => join(folder, name))) {
    writeFileSync(file, readFileSync(file).subarray(0, -100));
  }
  t.regex(complaint(), /name a command/);
});

test('no file of the command line needs more than the launcher gives it', (t) => {
  const folder = join(ROOT, 'dist/cli');
  for (const file of readdirSync(folder, { recursive: true }).filter((it) => it.endsWith('.js'))) {
    const needs = /\bimport\(|\brequire\.\w|\b__filename\b/.exec(
      readFileSync(join(folder, file), 'utf8'),
    );
    t.is(needs?.[0], undefined, file);
  }
});
