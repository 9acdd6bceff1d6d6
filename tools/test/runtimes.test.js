import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  ciTool,
  needsCiTools,
  needsLinux,
  oracleHex,
  ROOT,
  run,
  seededFiles,
  startDaemon,
  tempFolder,
  unless,
} from '#testing';
import { makeApp, outputOf, sharedFolder } from './scratch.js';
import { surveyInNode } from './survey.js';

const app = sharedFolder(test);
const installed = makeApp(app);
const [OLDEST, NEWEST] = ['node-oldest', 'node-newest'].map((name) => ciTool(`${name}/bin/node`));
const withNodes = unless(needsLinux() ?? needsCiTools('node-oldest', 'node-newest'), test.serial);

function command(node, args, options) {
  return run(node, ['--throw-deprecation', join(installed, 'dist/cli/main.js'), ...args], options);
}

const RUNTIMES = {
  'node-oldest': [OLDEST, '--throw-deprecation'],
  'node-newest': [NEWEST, '--throw-deprecation'],
  bun: [ciTool('bun/bin/bun')],
  deno: [ciTool('deno/deno'), 'run', '--allow-all'],
};
const OFFLINE = { DO_NOT_TRACK: '1', BUN_ENABLE_CRASH_REPORTING: '0', DENO_NO_UPDATE_CHECK: '1' };

for (const [name, [program, ...flags]] of Object.entries(RUNTIMES)) {
  const serial = unless(needsLinux() ?? needsCiTools(name), test.serial);
  serial(`${name} gives this Node's results while a daemon runs`, async (t) => {
    const { env, expected } = surveyInNode(app, {}, name === 'bun' ? ['sm3'] : []);
    const daemon = await startDaemon(t);
    const options = {
      cwd: app,
      env: { ...env, ...daemon.env, ...OFFLINE, DENO_DIR: join(app, 'deno') },
    };
    const result = run(program, [...flags, 'survey.mjs'], options);
    t.deepEqual(JSON.parse(outputOf(result)), expected);
    t.is(result.stderr, '');

    const insist = `import { digest } from 'digestd';
      digest('sha256', 'abc', { offload: 'always' }).then(() => 'served', ({ code }) => code).then(console.log);`;
    writeFileSync(join(app, 'insist.mjs'), insist);
    const said = outputOf(run(program, [...flags, 'insist.mjs'], options));
    t.is(said, name.startsWith('node') ? 'served\n' : 'ERR_DIGESTD_NO_DAEMON\n');
  });
}

function checkJobs(t, maker, checker) {
  const cwd = tempFolder(t);
  mkdirSync(join(cwd, 'tree'));
  const [first] = seededFiles(join(cwd, 'tree'), [3, 0, 70_000]);
  const statusOf = (node, line) => {
    const { status, stderr } = command(node, line.split(' '), { cwd });
    t.notRegex(stderr, /Warning|Error/);
    return status;
  };
  for (const line of [
    'sum -r tree -a shake128 -o list',
    'baseline tree --db db',
    'bag create tree --dest bag',
  ]) {
    t.is(statusOf(maker, line), 0, line);
  }
  const checks = ['check -a shake128 list', 'verify tree --db db', 'bag validate bag'];
  for (const line of checks) t.is(statusOf(checker, line), 0, line);
  for (const path of [first.path, join(cwd, 'bag/data/file-0')]) writeFileSync(path, 'rot');
  for (const line of checks) t.is(statusOf(checker, line), 1, line);
}

withNodes('what the oldest Node records, the newest checks', checkJobs, OLDEST, NEWEST);
withNodes('what the newest Node records, the oldest checks', checkJobs, NEWEST, OLDEST);

for (const [name, node, flag] of [
  ['oldest', OLDEST, '--experimental-permission'],
  ['newest', NEWEST, '--permission'],
]) {
  withNodes(`the ${name} Node's permissions hold for files and the socket`, async (t) => {
    const [allowed, denied] = [tempFolder(t), tempFolder(t)];
    mkdirSync(join(allowed, 'sub'));
    const [small, large] = seededFiles(join(allowed, 'sub'), [3, 9 << 20]);
    const [secret] = seededFiles(denied, [9 << 20]);
    const daemon = await startDaemon(t);
    const script = `import { digest, digestFile, digestFiles } from 'digestd';
      import { digestTree } from 'digestd/integrity';
      const [allowed, denied, ...paths] = process.argv.slice(2);
      const say = (error) => console.log(error.code, error.systemCode);
      for await (const { digests, error } of digestFiles('sha256', paths)) {
        if (error) say(error); else console.log(digests[0].toString('hex'));
      }
      await digestFile('sha256', paths[1]).then(console.log, say);
      await digestTree('sha256', denied).then(console.log, () => console.log('no tree'));
      console.log((await digestTree('sha256', allowed)).files);
      console.log((await digest('sha256', Buffer.alloc(24 << 20))).length);
      await digest('sha256', 'abc', { offload: 'always' }).then(console.log, say);`;
    writeFileSync(join(app, 'confined.mjs'), script);
    const reads = [app, join(ROOT, 'node_modules'), allowed].map(
      (path) => `--allow-fs-read=${path}`,
    );
    const paths = [small, secret, large, secret, large].map(({ path }) => path);
    const [refusal, sum] = ['ERR_DIGESTD_IO ERR_ACCESS_DENIED', oracleHex('sha256', large.data)];
    for (const more of [[], ['--allow-addons', '--allow-worker']]) {
      const args = [flag, ...reads, ...more, 'confined.mjs', allowed, denied, ...paths];
      t.deepEqual(outputOf(run(node, args, { cwd: app, env: daemon.env })).split('\n'), [
        ...[oracleHex('sha256', small.data), refusal, sum, refusal, sum],
        ...[refusal, 'no tree', '2', '32', 'ERR_DIGESTD_NO_DAEMON undefined', ''],
      ]);
    }
  });
}

withNodes("where no binary of SQLite fits, Node's own serves, or doctor finds the fault", (t) => {
  rmSync(join(installed, 'dist/sqlite'), { recursive: true });
  checkJobs(t, NEWEST, NEWEST);
  const { status, stdout } = command(OLDEST, ['doctor']);
  t.is(status, 1);
  t.regex(stdout, /^Faults\n.*SQLite.*Use Node 22.16 or later/m);
});
