import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { needsVectors, run, tempFolder, unless, VECTORS } from '#testing';
import { judge } from './support.js';

// Each lists a file that it lacks: one that only a case-blind disk has, and one that was lost.
const LACKS_A_FILE = {
  'duplicate-file-with-different-case': ['data/HELLO.txt', 'hello\n'],
  'special-system-files': ['data/.DS_Store', ''],
};

unless(needsVectors(), test)('the conformance suite gets its verdicts', async (t) => {
  const suite = tempFolder(t);
  run('tar', ['xf', join(VECTORS, 'bagit/suite.tar.gz'), '-C', suite]);
  let count = 0;
  for (const group of ['0.97/valid', '0.97/invalid', '0.97/warning', '1.0/valid', '1.0/invalid']) {
    for (const name of readdirSync(join(suite, `v${group}`))) {
      const root = join(suite, `v${group}`, name);
      const { valid, warnings, errors, text } = await judge(root);
      count++;
      if (name in LACKS_A_FILE) {
        const [path, content] = LACKS_A_FILE[name];
        t.true(errors === 1 && text.startsWith(`missing ${path} `), text);
        writeFileSync(join(root, path), content);
        t.regex((await judge(root)).text, /^warning data/m);
        continue;
      }
      t.is(valid, !group.endsWith('invalid'), `${name}: ${text}`);
      if (group.endsWith('warning')) t.true(warnings > 0, name);
    }
  }
  t.is(count, 32);
});
