// Prints what a result depends on outside the clone, for nx to hash: `compiler` or `tests`.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { cpus, release } from 'node:os';
import { delimiter, join } from 'node:path';
import { findCompiler, OPENSSL_HEADERS } from './addon.js';
import { CI_MODULES, MODULES, ROOT } from './paths.js';

const TEST_SETTINGS = /^(DIGESTD_|FUZZ_|BIO_|OPENSSL_|LD_|LC_|(NODE_OPTIONS|LANG|TZ|TMPDIR|CI)$)/;

function compiler() {
  const [program, ...args] = findCompiler() ?? [];
  const version = program && `${spawnSync(program, [...args, '--version']).stdout}`;
  return [
    process.platform,
    process.arch,
    program,
    args,
    version,
    process.env.CFLAGS,
    OPENSSL_HEADERS,
  ];
}

/**
 * A folder's time changes when a file in it is added, removed or replaced.
 * @param {string} path
 */
function modified(path) {
  return [path, statSync(path, { throwIfNoEntry: false })?.mtimeMs];
}

/** A test that skipped for want of a program, or passed against an older one, must run again. */
function tests() {
  const vectors = join(ROOT, '../shared/vectors');
  const folders = [
    // npm and nx put folders of their own in front.
    ...new Set(process.env.PATH?.split(delimiter).filter((path) => !path.includes('node_modules'))),
    '/var/lib/dpkg/status',
    CI_MODULES,
    ...['.package-lock.json', 'pkcs11js'].map((name) => join(MODULES, name)),
    ...(existsSync(vectors) ? readdirSync(vectors, { recursive: true }) : []).map((file) =>
      join(vectors, `${file}`),
    ),
  ];
  return [
    [process.version, release(), process.getuid?.(), cpus().map(({ model }) => model)],
    Object.entries(process.env)
      .filter(([name]) => TEST_SETTINGS.test(name))
      .sort(),
    folders.map(modified),
  ];
}

console.log(JSON.stringify(process.argv[2] === 'compiler' ? compiler() : tests()));
