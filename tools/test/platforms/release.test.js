// The release's tarball, installed with no script, on each system that can be run here.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import {
  CLI,
  digestd,
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  seededBytes,
  start,
  tempFolder,
  unless,
  waitFor,
} from '#testing';
import { missingCompilers, TARGETS } from '../../build/cross.js';
import { packRelease } from '../../build/release.js';
import { npm, outputOf, sharedFolder } from '../scratch.js';
import { ARM64, GLIBC, MUSL, onDriveZ, WINDOWS } from './runtimes.js';

const LONG_FOLDER = Array(5)
  .fill(`długi ${'x'.repeat(60)}`)
  .join('/');
const TREE = {
  'a.txt': seededBytes(70_000),
  'B.TXT': seededBytes(64, 1),
  empty: Buffer.alloc(0),
  'sub/写真 😀.txt': seededBytes(129, 2),
  'sub/deep/con': seededBytes(5, 3),
  'sub/deep/dot.': seededBytes(6, 4),
  'sub/deep/dot': seededBytes(6, 5),
  [`${LONG_FOLDER}/é.bin`]: seededBytes(1000, 6),
  ...Object.fromEntries(
    Array.from({ length: 40 }, (_, at) => [`many/${at}`, seededBytes(at * 997, at)]),
  ),
};
const COUNT = Object.keys(TREE).length;

const cannotPack = missingCompilers().map((name) => `needs ${name}`)[0];
const withRelease = (reason) => unless(cannotPack ?? reason, test.serial);
// Hooks run in the order of their making, and this one needs the folder.
test.serial.after.always(() => started.has(WINDOWS) && WINDOWS.stop(folder));
const folder = sharedFolder(test);
const app = join(folder, 'app');
const installed = join(app, 'node_modules/digestd');
const started = new Map();

function nodeOn(system, args, options) {
  if (!started.has(system)) started.set(system, system.start(folder));
  return started.get(system)(args, options);
}

function digestdOn(system, cwd, args, options) {
  const main = join(installed, 'dist/cli/main.js');
  return nodeOn(system, [system === WINDOWS ? onDriveZ(main) : main, ...args], { cwd, ...options });
}

/** Gives the folder that has the tree, as `tree`. */
function makeTree(t) {
  const cwd = tempFolder(t);
  for (const [name, bytes] of Object.entries(TREE)) {
    fs.mkdirSync(dirname(join(cwd, 'tree', name)), { recursive: true });
    fs.writeFileSync(join(cwd, 'tree', name), bytes);
  }
  return cwd;
}

/** The lines of `sum` for these files of the tree, in its order. */
function listOf(names, prefix = 'tree/') {
  return names
    .toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
    .map((name) => `${oracleHex('sha256', TREE[name])}  ${prefix}${name}\n`)
    .join('');
}

/** Changes a byte, and leaves the size and the mtime. */
function rot(path) {
  const { mtime } = fs.statSync(path);
  fs.writeFileSync(
    path,
    fs.readFileSync(path).map((byte, at) => (at === 3 ? ~byte : byte)),
  );
  fs.utimesSync(path, mtime, mtime);
}

function findingsOf({ stdout }) {
  const records = stdout.trimEnd().split('\n').map(JSON.parse);
  return records.filter(({ status }) => status).map(({ status, path }) => `${status} ${path}`);
}

test.before(async () => {
  if (cannotPack) return;
  const [tarball] = await packRelease(folder);
  fs.mkdirSync(app);
  fs.writeFileSync(join(app, 'package.json'), '{ "private": true }');
  fs.copyFileSync(join(import.meta.dirname, 'sdk.mjs'), join(app, 'sdk.mjs'));
  outputOf(npm(app, ['install', '--ignore-scripts', '--omit=optional', tarball]));
});

withRelease(needsPrograms('file'))('each platform has an addon of its own kind', (t) => {
  const kinds = {
    'linux-x64': /^ELF 64-bit LSB shared object, x86-64/,
    'linux-arm64': /^ELF 64-bit LSB shared object, ARM aarch64/,
    'darwin-x64': /^Mach-O 64-bit x86_64 dynamically linked shared library/,
    'darwin-arm64': /^Mach-O 64-bit arm64 dynamically linked shared library/,
    'win32-x64': /^PE32\+ executable \(DLL\).* x86-64/,
  };
  for (const target of Object.keys(TARGETS)) {
    const file = join(installed, `dist/native/digestd-${target}.node`);
    t.regex(outputOf(run('file', ['--brief', file])), kinds[target.replace('-musl', '')]);
    t.true(fs.readFileSync(file).includes('napi_register_module_v1'));
  }
  // Apple silicon loads nothing unsigned. This starts a signature.
  const apple = fs.readFileSync(join(installed, 'dist/native/digestd-darwin-arm64.node'));
  t.true(apple.includes('fade0cc0', 'hex'));
});

withRelease(needsPrograms('readelf'))(
  'the libraries for glibc ask nothing of it after 2.17',
  (t) => {
    const native = join(installed, 'dist/native');
    const files = fs.readdirSync(native).filter((name) => /linux-(x64|arm64)\./.test(name));
    t.true(files.length >= 2);
    for (const file of files) {
      const symbols = outputOf(run('readelf', ['--dyn-syms', '--wide', join(native, file)]));
      const needed = Array.from(
        symbols.matchAll(/GLOBAL +DEFAULT +UND (\S+)/g),
        ([, name]) => name,
      );
      t.true(needed.length > 10);
      const isOld = (name) => /@GLIBC_2\.(\d|1[0-7])(\.\d+)?$/.test(name);
      t.deepEqual(
        needed.filter((name) => !isOld(name) && !/^(napi|uv)_/.test(name)),
        [],
        file,
      );
    }
  },
);

unless(needsPrograms('musl-gcc'), test.serial)("the C compiles with musl's headers alone", (t) => {
  const native = join(ROOT, 'packages/system/native');
  const sources = fs
    .readdirSync(native, { recursive: true })
    .filter((name) => /^(?!hash\/kernels).*\.c$/.test(name));
  const flags = ['-fsyntax-only', '-std=gnu11', '-D_GNU_SOURCE', '-Wall', '-Werror'];
  const headers = `-I${join(ROOT, 'node_modules/node-api-headers/include')}`;
  t.like(run('musl-gcc', [...flags, headers, ...sources], { cwd: native }), {
    status: 0,
    stderr: '',
  });
});

for (const system of [GLIBC, MUSL, ARM64, WINDOWS]) {
  const there = withRelease(system.missing);

  there(`${system.name}: the SDK hashes in lanes`, (t) => {
    const cwd = join(makeTree(t), 'tree');
    // Large enough for other threads to help with.
    fs.writeFileSync(join(cwd, 'large'), seededBytes(system === ARM64 ? 1 << 20 : 24 << 20));
    const paths = [...Object.keys(TREE), 'large', 'absent', 'sub'];
    const script = join(app, 'sdk.mjs');
    const args =
      system === WINDOWS
        ? [onDriveZ(script), ...paths.map((path) => path.replaceAll('/', '\\'))]
        : [script, ...paths];
    const { results, lanesFilled } = JSON.parse(outputOf(nodeOn(system, args, { cwd })));
    t.true(lanesFilled > 0);
    for (const algorithm of ['md5', 'sha1', 'sha256', 'sha512', 'sha3-256', 'blake2b512']) {
      const digests = paths
        .slice(0, -2)
        .map((path) => oracleHex(algorithm, fs.readFileSync(join(cwd, path))));
      t.deepEqual(results.files[algorithm], [...digests, 'ENOENT', 'EISDIR']);
    }
    // Node has no oracle for these, so the clone's build stands in, which has its own tests.
    for (const algorithm of ['blake3', 'crc32', 'xxh3']) {
      const lines = outputOf(
        digestd(['sum', '-a', algorithm, '--json', ...paths.slice(0, -2)], { cwd }),
      );
      const digests = lines
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line).digests[algorithm]);
      t.deepEqual(results.files[algorithm].slice(0, -2), digests);
    }
    const bytes = TREE['a.txt'];
    t.like(results, {
      ofHandle: oracleHex('sha256', bytes),
      bytesRead: 100,
      resumed: oracleHex('sha512', bytes),
      many: Array.from({ length: 40 }, (_, at) => oracleHex('md5', bytes.subarray(at, 10 * at))),
    });
  });

  there(`${system.name}: a list is the same as here, and is checked`, (t) => {
    const cwd = makeTree(t);
    outputOf(digestdOn(system, cwd, ['sum', '-r', 'tree', '-o', 'SHA256SUMS']));
    t.is(fs.readFileSync(join(cwd, 'SHA256SUMS'), 'utf8'), listOf(Object.keys(TREE)));
    rot(join(cwd, 'tree/sub/写真 😀.txt'));
    t.like(digestdOn(system, cwd, ['check', '--quiet', 'SHA256SUMS']), {
      status: 1,
      stdout: 'tree/sub/写真 😀.txt: FAILED\n',
    });
  });

  there(`${system.name}: a baseline crosses both ways`, (t) => {
    const cwd = makeTree(t);
    fs.chmodSync(join(cwd, 'tree/a.txt'), 0o750);
    outputOf(digestdOn(system, cwd, ['baseline', 'tree', '--db', 'there.db']));
    outputOf(digestd(['baseline', 'tree', '--db', 'here.db'], { cwd }));
    t.regex(
      outputOf(digestd(['verify', 'tree', '--db', 'there.db'], { cwd })),
      new RegExp(`^Passed: ${COUNT} ok`),
    );
    rot(join(cwd, `tree/${LONG_FOLDER}/é.bin`));
    for (const result of [
      digestdOn(system, cwd, ['verify', 'tree', '--db', 'here.db', '--json']),
      digestd(['verify', 'tree', '--db', 'there.db', '--json'], { cwd }),
    ]) {
      t.is(result.status, 1, result.stderr);
      t.deepEqual(findingsOf(result), [`corrupt ${LONG_FOLDER}/é.bin`]);
    }
  });
}

withRelease(GLIBC.missing)('Linux x64: the daemon serves the clone’s client', async (t) => {
  const cwd = makeTree(t);
  const env = { DIGESTD_SOCKET: join(cwd, 'socket') };
  const { output } = start(t, process.execPath, [join(installed, 'dist/cli/main.js'), 'serve'], {
    env,
  });
  await waitFor('the daemon to listen', () => output.stderr.includes('listening'));
  const result = run(process.execPath, [CLI, 'sum', '-r', 'tree', '--offload', 'always'], {
    cwd,
    env,
  });
  t.like(result, { status: 0, stdout: listOf(Object.keys(TREE)) });
});

withRelease(MUSL.missing)("musl: the install script keeps musl's addon", (t) => {
  const native = join(installed, 'dist/native');
  // Which musl may load too, and the script would then take for the one in use.
  const forGlibc = join(native, 'digestd-linux-x64.node');
  fs.renameSync(forGlibc, `${forGlibc}.aside`);
  t.teardown(() => fs.renameSync(`${forGlibc}.aside`, forGlibc));
  const before = fs.readdirSync(native);
  t.like(nodeOn(MUSL, [join(installed, 'tools/build/install.js')]), { status: 0, stderr: '' });
  t.deepEqual(fs.readdirSync(native), before);
});

const onWindows = withRelease(WINDOWS.missing);

onWindows('Windows: backslashes, drives and wildcards name files', (t) => {
  const cwd = makeTree(t);
  const top = `Z:${cwd}/tree/`;
  const operands = [
    'tree\\*.txt',
    'tree\\s*\\????\\d*',
    `z:${onDriveZ(cwd).slice(2)}\\tree\\empty`,
    `\\\\?\\${onDriveZ(cwd)}\\tree\\a.txt`,
    'Z:tree\\sub\\deep\\',
    '-',
    'tree\\*.none',
  ];
  const result = digestdOn(WINDOWS, cwd, ['sum', '-r', '--exclude', '\\dot', ...operands], {
    input: 'abc',
  });
  t.like(result, {
    status: 1,
    stdout: [
      listOf(['a.txt', 'B.TXT']),
      listOf(['sub/deep/dot', 'sub/deep/dot.']),
      listOf(['empty'], top),
      listOf(['a.txt'], top),
      listOf(['sub/deep/con', 'sub/deep/dot.'], 'Z:./tree/'),
      `${oracleHex('sha256', 'abc')}  -\n`,
    ].join(''),
    stderr: "digestd: 'tree/*.none': No such file or directory\n",
  });
});

onWindows('Windows: paths from a file are listed with slashes', (t) => {
  const input = 'tree\\a.txt\r\ntree\\sub\\写真 😀.txt\r\n';
  const result = digestdOn(WINDOWS, makeTree(t), ['sum', '--files-from', '-'], { input });
  t.like(result, { status: 0, stdout: listOf(['a.txt', 'sub/写真 😀.txt']) });
});

onWindows('Windows: a list that is redirected into its tree leaves itself out', (t) => {
  const cwd = join(makeTree(t), 'tree');
  outputOf(digestdOn(WINDOWS, cwd, ['sum', '-r', '.'], { output: 'SHA256SUMS' }));
  t.is(fs.readFileSync(join(cwd, 'SHA256SUMS'), 'utf8'), listOf(Object.keys(TREE), './'));
  fs.writeFileSync(join(cwd, 'sub/new'), '');
  const extra = digestdOn(WINDOWS, dirname(cwd), [
    'check',
    '--quiet',
    '--extra',
    '--root',
    '.\\tree',
    'tree\\SHA256SUMS',
  ]);
  t.is(extra.status, 1);
  t.regex(extra.stdout, /^\S*sub\/new: [^\n]+\n$/);
  outputOf(digestdOn(WINDOWS, cwd, ['sum', '--update', '.\\SHA256SUMS']));
  t.is(outputOf(digestd(['check', '--quiet', '--extra', 'SHA256SUMS'], { cwd })), '');
});

onWindows('Windows: a list with drive letters checks a copy, there and here', (t) => {
  const cwd = makeTree(t);
  const tree = onDriveZ(join(cwd, 'tree'));
  outputOf(digestdOn(WINDOWS, cwd, ['sum', '-r', tree, '-o', `${tree}\\SHA256SUMS`]));
  outputOf(digestdOn(WINDOWS, cwd, ['check', '--root', tree, '--extra', 'tree\\SHA256SUMS']));
  fs.cpSync(join(cwd, 'tree'), join(cwd, 'copy'), { recursive: true });
  rot(join(cwd, 'copy/a.txt'));
  const args = ['check', '--quiet', '-r', 'copy'];
  for (const { status, stdout } of [digestdOn(WINDOWS, cwd, args), digestd(args, { cwd })]) {
    t.is(status, 1);
    t.regex(stdout, /^[^\n]*a\.txt: FAILED\n$/);
  }
});

onWindows('Windows: a name from Linux is not taken for a path or a stream', (t) => {
  const cwd = makeTree(t);
  outputOf(digestd(['baseline', 'tree'], { cwd }));
  fs.writeFileSync(join(cwd, 'tree/sub\\deep'), 'x');
  outputOf(digestd(['accept', 'tree'], { cwd }));
  fs.rmSync(join(cwd, 'tree/sub\\deep'));
  t.deepEqual(findingsOf(digestdOn(WINDOWS, cwd, ['verify', 'tree', '--json'])), [
    'missing sub\\deep',
  ]);
});

onWindows('Windows: a baseline accepts and repairs', (t) => {
  const cwd = makeTree(t);
  const tree = onDriveZ(join(cwd, 'tree'));
  const damaged = `${LONG_FOLDER}/é.bin`;
  fs.cpSync(join(cwd, 'tree'), join(cwd, 'backup'), { recursive: true });
  outputOf(digestdOn(WINDOWS, cwd, ['baseline', `${tree}\\`]));
  rot(join(cwd, 'tree', damaged));
  fs.writeFileSync(join(cwd, 'tree/sub/new'), 'new');
  outputOf(digestdOn(WINDOWS, cwd, ['accept', 'tree', `${tree}\\sub\\new`]));
  outputOf(digestdOn(WINDOWS, cwd, ['repair', 'tree', '--from', '.\\backup']));
  t.deepEqual(fs.readFileSync(join(cwd, 'tree', damaged)), TREE[damaged]);
  t.regex(outputOf(digestd(['verify', 'tree'], { cwd })), new RegExp(`^Passed: ${COUNT + 1} ok`));
});

onWindows('Windows: bags are made in place and as copies, and are valid here', (t) => {
  const cwd = makeTree(t);
  outputOf(
    digestdOn(WINDOWS, cwd, ['bag', 'create', '.\\tree', '--dest', onDriveZ(join(cwd, 'bag'))]),
  );
  outputOf(digestdOn(WINDOWS, cwd, ['bag', 'create', 'tree\\']));
  for (const bag of ['bag', 'tree']) outputOf(digestd(['bag', 'validate', bag], { cwd }));
  outputOf(digestdOn(WINDOWS, cwd, ['bag', 'validate', 'bag']));
  rot(join(cwd, 'bag/data/a.txt'));
  const result = digestdOn(WINDOWS, cwd, ['bag', 'validate', 'bag']);
  t.is(result.status, 1);
  t.regex(result.stdout, /data\/a\.txt/);
});

onWindows('Windows: the daemon says that it needs Linux', (t) => {
  for (const args of [['serve'], ['status'], ['sum', '--offload', 'always', 'sdk.mjs']]) {
    const { status, stderr } = digestdOn(WINDOWS, app, args);
    t.is(status, 2);
    t.regex(stderr, /^digestd: The daemon runs on Linux only\./);
  }
});
