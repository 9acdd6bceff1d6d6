import { spawn, spawnSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CI_MODULES, ROOT } from '../build/paths.js';

export { ROOT };
export const CLI = process.env.TEST_WITHOUT_CLI
  ? '/the command line is no input of this test: see tools/build/test-targets.js'
  : join(ROOT, 'dist/cli/main.js');
export const VECTORS = join(ROOT, '../shared/vectors');

/** The same bytes for the same seed, on every machine. */
export function seededBytes(length, seed = 0) {
  const key = createHash('md5').update(String(seed)).digest();
  return createCipheriv('aes-128-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** A function that gives a repeatable run of whole numbers, each below its argument. */
export function seededRandom(seed) {
  let count = 0;
  return (limit) => seededBytes(6, `${seed}/${count++}`).readUIntLE(0, 6) % limit;
}

/** The digest according to `node:crypto`, in hex. */
export function oracleHex(algorithm, data) {
  return createHash(algorithm).update(data).digest('hex');
}

/** An empty folder that goes when the test ends. */
export function tempFolder(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'digestd-')));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function findProgram(name) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable);
}

/** The reason to skip a test that runs these programs, if one is absent. */
export function needsPrograms(...names) {
  const missing = names.filter((name) => !findProgram(name));
  return missing.length > 0 ? `needs ${missing.join(', ')}` : undefined;
}

/** A path in a package of `.ci/package.json`, such as `node-newest/bin/node`. */
export function ciTool(path) {
  return join(CI_MODULES, path);
}

/** The reason to skip a test that uses these packages of `.ci/package.json`, if one is absent. */
export function needsCiTools(...names) {
  const missing = names.filter((name) => !existsSync(ciTool(name)));
  return missing.length > 0 ? `needs ${missing.join(', ')}: run .ci/install npm` : undefined;
}

export function needsVectors() {
  return existsSync(VECTORS) ? undefined : 'needs the public test vectors';
}

/**
 * `test`, or a skip that shows its reason. CI accepts only the reasons that start with
 * "needs CPU feature" or "needs hardware".
 */
export function unless(reason, test) {
  if (!reason) return test;
  return (title, ...rest) => test.skip(`${title} [skipped: ${reason}]`, ...rest);
}

/** Runs a program to its end. Output is text, unless `encoding` is 'buffer'. */
export function run(command, args, { env, ...options } = {}) {
  const result = spawnSync(command, args, {
    encoding: 'utf8',
    maxBuffer: 1 << 30,
    timeout: 240_000,
    env: { ...process.env, ...env },
    ...options,
  });
  if (result.error && result.error.code !== 'EPIPE') throw result.error;
  return result;
}

export function digestd(args, options) {
  return run(process.execPath, [CLI, ...args], options);
}

/** Starts a program that is killed when the test ends. `exited` gives its status or its signal. */
export function start(t, command, args, { env, ...options } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const exited = new Promise((resolve) => child.on('close', (code, by) => resolve(code ?? by)));
  t.teardown(() => {
    child.kill('SIGKILL');
  });
  return { child, output, exited };
}

/** Polls until `condition` gives something true, and returns that. */
export async function waitFor(what, condition, timeoutMs = 60_000) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${what}`);
}

/** A daemon of the test's own. Give `env` to the clients that should find it. */
export async function startDaemon(t, { socket, args = [], env } = {}) {
  socket ??= join(tempFolder(t), 'digestd.sock');
  const daemon = start(t, process.execPath, [CLI, 'serve', '--socket', socket, ...args], { env });
  await waitFor('the daemon to listen', () => {
    if (daemon.child.exitCode !== null) throw new Error(daemon.output.stderr);
    return daemon.output.stderr.includes('listening');
  });
  const clientEnv = { DIGESTD_SOCKET: socket };
  const status = () => JSON.parse(digestd(['status', '--json'], { env: clientEnv }).stdout);
  return { ...daemon, socket, env: clientEnv, status };
}

/** The arguments with which Node runs `source` as a module that can import `digestd`. */
export function scriptArgs(source, ...args) {
  return ['--input-type=module', '-e', source, '--', ...args];
}

/** Writes a file of seeded bytes for each size. */
export function seededFiles(folder, sizes) {
  return sizes.map((size, index) => {
    const file = { path: join(folder, `file-${index}`), data: seededBytes(size, index) };
    writeFileSync(file.path, file.data);
    return file;
  });
}

export function countDescriptors(pid = 'self') {
  return readdirSync(`/proc/${pid}/fd`).length;
}

export function needsLinux() {
  return process.platform === 'linux' ? undefined : 'needs Linux';
}

/** A port on which nothing listens. */
export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** The fenced blocks of a Markdown text in one language, each with the number of its first line. */
export function codeBlocks(text, language) {
  const matches = text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms'));
  return Array.from(matches, ({ 1: code, index }) => ({
    code,
    line: text.slice(0, index).split('\n').length,
  }));
}
