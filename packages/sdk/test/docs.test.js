import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  codeBlocks,
  digestd,
  needsLinux,
  oracleHex,
  ROOT,
  run,
  tempFolder,
  unless,
} from '#testing';
import { needsSoftHsm } from '../../../tools/testing/devices.js';

const PAGES = [
  'sdk.md',
  'cache.md',
  'configuration.md',
  'writing-an-engine.md',
  'ciphers.md',
  'service.md',
];

function blocksOf(page, language) {
  return codeBlocks(readFileSync(join(ROOT, 'docs', page), 'utf8'), language);
}

/** A user's project, with digestd installed and the example engine copied into it. */
function project(t) {
  const folder = tempFolder(t);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/digestd'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  copyFileSync(join(ROOT, 'examples/example-engine.mjs'), join(folder, 'example-engine.mjs'));
  return folder;
}

for (const page of PAGES) {
  const reason = page === 'service.md' ? needsLinux() : undefined;
  unless(reason, test)(`the examples in docs/${page} run`, (t) => {
    const cwd = project(t);
    for (const { code, line } of blocksOf(page, 'js')) {
      writeFileSync(join(cwd, 'example.js'), code);
      const { status, stdout, stderr } = run(process.execPath, ['example.js'], { cwd });
      t.is(status, 0, `${page}:${line}\n${stdout}${stderr}`);
    }
  });
}

test('the configuration in docs/configuration.md sends SHA-1 to the example engine', (t) => {
  const folder = project(t);
  const config = join(folder, 'digestd.cnf');
  writeFileSync(config, blocksOf('configuration.md', 'ini')[0].code);
  const { stdout } = digestd(['sum', '--config', config, '-a', 'sha1'], {
    input: 'abc',
    env: { HOME: folder },
  });
  t.is(stdout, `${oracleHex('sha1', 'abc')}  -\n`);
  t.regex(readFileSync(join(folder, 'trace.log'), 'utf8'), /^sha1 3$/m);
});

unless(needsSoftHsm(), test)('the steps in docs/engines.md sign with a token', (t) => {
  const cwd = project(t);
  writeFileSync(join(cwd, 'digestd.cnf'), blocksOf('engines.md', 'ini')[0].code);
  writeFileSync(join(cwd, 'example.js'), blocksOf('engines.md', 'js')[0].code);
  const steps = `${blocksOf('engines.md', 'sh')[1].code}"$0" example.js`;
  const { status, stderr } = run('sh', ['-ec', steps, process.execPath], { cwd });
  t.is(status, 0, stderr);
});
