import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { tempFolder } from '#testing';
import { reachOf } from '../build/test-targets.js';

const DEPENDENCIES = new Map(
  Object.entries({
    system: [],
    protocol: [],
    sdk: ['protocol', 'system'],
    bio: ['sdk'],
    cli: ['bio'],
    tools: ['cli'],
  }),
);
const SDK = ['protocol:build', 'sdk:build', 'system:addon', 'system:build'];
const PRODUCT = ['bio:build', 'cli:build', ...SDK];

function reachIn(t, text, helper = '') {
  const root = tempFolder(t);
  mkdirSync(join(root, 'packages/bio/test'), { recursive: true });
  writeFileSync(join(root, 'packages/bio/test/a.test.js'), text);
  writeFileSync(join(root, 'packages/bio/test/helper.js'), helper);
  return reachOf(root, 'packages/bio/test/a.test.js', DEPENDENCIES);
}

const dependsOn = test.macro((t, builds, text, helper) =>
  t.deepEqual(reachIn(t, text, helper).dependsOn.sort(), builds),
);

test('a package that imports nothing', dependsOn, ['protocol:build'], "import '#protocol';");
test('a package, and all that it imports', dependsOn, SDK, "import 'digestd';");
test('a script in a string', dependsOn, ['bio:build', ...SDK], "run(`import 'digestd/bio'`)");
test('the command line', dependsOn, PRODUCT, "digestd(['sum'])");
test(
  'a daemon that a helper starts',
  dependsOn,
  PRODUCT,
  "import './helper.js';",
  'startDaemon(t)',
);
test('a helper that runs alone', dependsOn, SDK, "new URL('helper.js')", "import 'digestd';");

test('a folder that is named is an input, and an unknown path makes the whole clone one', (t) => {
  const { inputs } = reachIn(t, "readFileSync(join(ROOT, 'docs/bio.md'))");
  t.true(inputs.includes('{workspaceRoot}/docs/**/*'));
  t.false(inputs.includes('workspace'));
  for (const text of ['join(ROOT, name)', "read('../../../LICENSE')", "run('dist/cli/main.js')"]) {
    t.true(reachIn(t, text).inputs.includes('workspace'), text);
  }
});
