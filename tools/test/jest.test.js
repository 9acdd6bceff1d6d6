import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ciTool, needsCiTools, run, unless } from '#testing';
import { buildCommonJs } from '../build/commonjs.js';
import { makeApp, outputOf, sharedFolder } from './scratch.js';
import { surveyInNode } from './survey.js';

const app = sharedFolder(test);
test.before(() => buildCommonJs(join(makeApp(app), 'dist/cjs')));

const IMPORTS = `import { createRequire } from 'node:module';
  import * as sdk from 'digestd';
  import * as bio from 'digestd/bio';
  const require = createRequire(import.meta.url);`;
const REQUIRES = `const sdk = require('digestd'); const bio = require('digestd/bio');`;
const SAME_CLASSES = `sdk.DigestContext === require('digestd').DigestContext
  && bio.Bio === require('digestd/bio').Bio && sdk.defaultLibrary() === require('digestd').defaultLibrary()`;

const MODES = {
  CommonJS: { extension: 'js', head: REQUIRES, flags: [], config: {} },
  ESM: {
    extension: 'mjs',
    head: IMPORTS,
    flags: ['--experimental-vm-modules'],
    config: { transform: {} },
  },
};

for (const [mode, { extension, head, flags, config }] of Object.entries(MODES)) {
  const serial = unless(needsCiTools('jest'), test.serial);
  serial(`Jest in ${mode} mode sees what Node sees, with the addon and without`, (t) => {
    // Jest loads the package, and so the addon, anew for each file.
    const runs = { first: '', second: '', third: 'off' };
    for (const [name, addon] of Object.entries(runs)) {
      const source = `${head}
        test('survey', async () => {
          process.env.DIGESTD_ADDON = '${addon}';
          expect(${SAME_CLASSES}).toBe(true);
          for (const entry of ['engines', 'integrity', 'daemon']) require('digestd/' + entry);
          const seen = await require('./survey.cjs')(sdk, bio, process.env.SURVEYED);
          require('node:fs').writeFileSync('${name}.json', seen);
        }, 120_000);`;
      writeFileSync(join(app, `${name}.test.${extension}`), source);
    }
    const settings = {
      ...config,
      testMatch: [`**/*.test.${extension}`],
      cacheDirectory: join(app, 'cache'),
    };
    const args = [
      ...flags,
      ciTool('jest/bin/jest.js'),
      '--runInBand',
      '--config',
      JSON.stringify(settings),
    ];
    const { env, expected } = surveyInNode(app);
    outputOf(run(process.execPath, args, { cwd: app, env }));
    const seen = Object.keys(runs).map((name) =>
      JSON.parse(readFileSync(join(app, `${name}.json`))),
    );
    t.deepEqual(seen, [expected, expected, surveyInNode(app, { DIGESTD_ADDON: 'off' }).expected]);
  });
}

for (const flags of [[], ['--no-experimental-require-module']]) {
  test.serial(`in node ${flags}, import and require give one set of classes`, (t) => {
    writeFileSync(join(app, 'both.mjs'), `${IMPORTS}\nconsole.log(${SAME_CLASSES});`);
    t.is(outputOf(run(process.execPath, [...flags, 'both.mjs'], { cwd: app })), 'true\n');
  });
}
