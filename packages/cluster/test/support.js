import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';

import { join } from 'node:path';
import { CLI, digestd, freePort, run, start, tempFolder, waitFor } from '#testing';
import { jsonLines, manyFiles, Tree } from '../../integrity/test/baseline/tree.js';

/** A server that keeps nothing on disk unless told to save. `argsFor` takes its port. */
export async function startRedis(t, argsFor = (port) => ['--port', port]) {
  const port = String(await freePort());
  const common = ['--bind', '127.0.0.1', '--save', '', '--dir', tempFolder(t)];
  let server;
  async function launch() {
    server = start(t, 'redis-server', [...common, ...argsFor(port)]);
    await waitFor('redis-server', () => {
      if (server.child.exitCode !== null) throw new Error(server.output.stdout);
      return server.output.stdout.includes('Ready to accept');
    });
  }
  async function kill() {
    server.child.kill('SIGKILL');
    await server.exited;
  }
  await launch();
  const ask = (...words) =>
    run('redis-cli', ['-h', '127.0.0.1', '-p', port, ...words]).stdout.trim();
  return { port, url: `redis://127.0.0.1:${port}`, launch, kill, ask };
}

/** A command in the background. `says` waits for a pattern on its stderr. */
export function launch(t, args, options) {
  const program = start(t, process.execPath, [CLI, ...args], options);
  const says = (pattern) =>
    waitFor(`${pattern} from ${args[0]}`, () => {
      const match = pattern.exec(program.output.stderr);
      if (!match && program.child.stderr.closed) throw new Error(program.output.stderr);
      return match;
    });
  const result = program.exited.then((status) => ({ ...program.output, status }));
  return { ...program, says, result };
}

export async function startWorker(t, url, root, args = [], options = {}) {
  const worker = launch(t, ['worker', '--queue', url, '--root', root, ...args], options);
  const [, id] = await worker.says(/worker (\S+) is ready/);
  return { ...worker, id };
}

/** Files of every awkward kind, beside `count` plain ones. */
export function awkwardTree(t, count = 40) {
  const odd = { 'new\nline': '1', 'back\\slash': '2', 'é ü': '3', empty: '', '-dash': '4' };
  const tree = new Tree(t, { ...manyFiles(count), ...odd });
  writeFileSync(Buffer.from(`${tree.root}/not-utf8-\xff`, 'latin1'), '5');
  writeFileSync(join(tree.outside, 'elsewhere'), 'outside the tree');
  symlinkSync('f0/00000', tree.path('link-in'));
  symlinkSync('../elsewhere', tree.path('link-out'));
  symlinkSync('nowhere', tree.path('link-broken'));
  run('ln', [tree.path('f1/00001'), tree.path('hard')]);
  return tree;
}

/** One finding of each kind, and moves enough that some cross from shard to shard. */
export function damage(tree) {
  tree.rot('f2/00002');
  tree.write('f3/00003', 'edited');
  tree.write('fresh', 'new');
  rmSync(tree.path('f4/00004'));
  run('chmod', ['600', tree.path('f6/00006')]);
  mkdirSync(tree.path('moved'));
  renameSync(tree.path('f5'), tree.path('moved/f5'));
  return tree.settle();
}

/** What `verify --json` found, without the times and the figures of the run itself. */
export function verdictOf({ status, stdout }) {
  const findings = jsonLines(stdout);
  const { counts, passed, records, seal } = findings.pop().summary;
  return { status, findings, counts, passed, records, seal };
}

export function verifyAlone(tree) {
  return verdictOf(digestd(['verify', '--json', '--restart', tree.root]));
}
