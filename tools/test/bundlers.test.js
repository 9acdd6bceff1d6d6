import {
  chmodSync,
  cpSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ciTool, needsCiTools, ROOT, run, tempFolder, unless } from '#testing';
import { buildCommonJs } from '../build/commonjs.js';
import { makeApp, outputOf, sharedFolder } from './scratch.js';
import { surveyInNode } from './survey.js';

const app = sharedFolder(test);
const installed = makeApp(app);
test.before(() => buildCommonJs(join(installed, 'dist/cjs')));
const { env, expected } = surveyInNode(app);
const withoutAddon = surveyInNode(app, { DIGESTD_ADDON: 'off' }).expected;
for (const name of ['webpack', 'vite']) symlinkSync(ciTool(name), join(app, 'node_modules', name));
symlinkSync(join(ROOT, 'node_modules/esbuild'), join(app, 'node_modules/esbuild'));

const MANUAL = readFileSync(join(ROOT, 'docs/install.md'), 'utf8');

/** `external` and `node` are the parts of the recipe that keep digestd out, and that aim at Node. */
const BUNDLERS = {
  esbuild: { output: 'out/app.mjs', external: /external: .*/, node: /platform: 'node',/ },
  webpack: { output: 'out/app.cjs', external: /externals: .*/, node: /target: 'node',/ },
  vite: {
    output: 'out/app.mjs',
    external: /(?<=ssr: \{ )external: \['digestd'\]/,
    inlined: 'noExternal: true',
    node: /ssr: 'app.mjs',/,
    browser: "lib: { entry: 'app.mjs', formats: ['es'] },",
  },
};

/** Runs the manual's recipe, after `edit`, on the survey. */
function bundle(name, edit = (recipe) => recipe) {
  const [, recipe] = new RegExp(`### ${name}\n\n\`\`\`js\n(.*?)\`\`\``, 'is').exec(MANUAL);
  rmSync(join(app, 'out'), { recursive: true, force: true });
  writeFileSync(
    join(app, 'build.mjs'),
    edit(recipe).replace(/(?<=['/])(?<!out\/)(?<!Names: ')app\.mjs/, 'survey.mjs'),
  );
  return run(process.execPath, ['build.mjs'], { cwd: app });
}

function survey(script) {
  const result = run(process.execPath, [script], { env });
  return { seen: JSON.parse(outputOf(result)), stderr: result.stderr };
}

function checkLone(t, script) {
  const { seen, stderr } = survey(script);
  t.deepEqual(seen, withoutAddon);
  t.is(stderr.match(/DIGESTD_NO_ADDON.*mark it as external/g)?.length, 1, stderr);
}

for (const [name, { output, external, inlined = '', node, browser = '' }] of Object.entries(
  BUNDLERS,
)) {
  const serial = unless(name === 'esbuild' ? undefined : needsCiTools(name), test.serial);

  serial(`${name}: the manual's recipe works as plain Node does`, (t) => {
    outputOf(bundle(name));
    t.deepEqual(survey(join(app, output)), { seen: expected, stderr: '' });
  });

  serial(`${name}: inlined, digestd finds its package, or else warns once`, (t) => {
    outputOf(bundle(name, (recipe) => recipe.replace(external, inlined)));
    t.deepEqual(survey(join(app, output)), { seen: expected, stderr: '' });
    // The package stays where it was when the bundle was made, and must not be found there.
    const elsewhere = tempFolder(t);
    cpSync(join(app, 'out'), join(elsewhere, 'out'), { recursive: true });
    checkLone(t, join(elsewhere, output));
  });

  serial(`${name}: a build for a browser fails, and says why`, (t) => {
    const edit = (recipe) => recipe.replace(external, inlined).replace(node, browser);
    const { status, stdout, stderr } = bundle(name, edit);
    t.not(status, 0);
    t.regex(stdout + stderr, /digestd needs Node.js and cannot be bundled for a browser/);
  });
}

test.serial('a bundle takes no addon from a stranger, nor from another version', (t) => {
  const asCommonJs = (recipe) =>
    recipe
      .replace(BUNDLERS.esbuild.external, '')
      .replace("'esm'", "'cjs'")
      .replace('out/app.mjs', 'out/app.cjs');
  outputOf(bundle('esbuild', asCommonJs));
  t.deepEqual(survey(join(app, 'out/app.cjs')), { seen: expected, stderr: '' });

  const shared = tempFolder(t);
  const script = join(shared, 'out/app.cjs');
  const planted = join(shared, 'node_modules/digestd');
  mkdirSync(planted, { recursive: true });
  cpSync(join(app, 'out'), join(shared, 'out'), { recursive: true });
  symlinkSync(join(installed, 'dist'), join(planted, 'dist'));
  symlinkSync(join(installed, 'dist/native'), join(shared, 'native'));
  writeFileSync(join(shared, 'package.json'), '{}');
  writeFileSync(join(planted, 'package.json'), '{ "name": "digestd", "version": "0.0.1" }');
  checkLone(t, script);
  cpSync(join(installed, 'package.json'), join(planted, 'package.json'));
  chmodSync(shared, 0o1777);
  checkLone(t, script);
});
