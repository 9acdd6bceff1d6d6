import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { ROOT, run } from '#testing';

const NOT_IN_A_CLONE = /^(\.git|\.cache|\.nx|dist|node_modules|release|[^/]*\.tgz)$/;

/** For a child npm: nothing from the npm that runs the tests, and a compiler that hurries. */
export const NPM_ENV = {
  INIT_CWD: undefined,
  npm_config_loglevel: undefined,
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: 'true',
  CFLAGS: '-O0',
};

/** A folder that all the tests of a file share. */
export function sharedFolder(test) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'digestd-')));
  test.after.always(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** What a fresh clone would hold, with the changes that are not yet committed. */
export function copyProject(to) {
  cpSync(ROOT, to, {
    recursive: true,
    filter: (path) => !NOT_IN_A_CLONE.test(relative(ROOT, path)),
  });
  return to;
}

/**
 * A user's project with the files of fixtures/consumer, and the build as its package digestd.
 * Gives the package's folder. It lacks the parts that only `npm run prepare` makes.
 */
export function makeApp(app) {
  const installed = join(app, 'node_modules/digestd');
  mkdirSync(installed, { recursive: true });
  cpSync(join(import.meta.dirname, 'fixtures/consumer'), app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  cpSync(join(ROOT, 'package.json'), join(installed, 'package.json'));
  cpSync(join(ROOT, 'dist'), join(installed, 'dist'), {
    recursive: true,
    filter: (path) => !/^dist\/(cjs|types|tools|code-cache)$/.test(relative(ROOT, path)),
  });
  symlinkSync(join(ROOT, 'node_modules'), join(installed, 'node_modules'));
  return installed;
}

export function npm(cwd, args, { env, ...options } = {}) {
  return run('npm', args, { cwd, env: { ...NPM_ENV, ...env }, ...options });
}

/** The output of a run that has to succeed. */
export function outputOf({ status, stdout, stderr }) {
  if (status !== 0) throw new Error(`Exit status ${status}\n${stdout}${stderr}`);
  return stdout;
}
