// `npm start`, `npm test` and `npm run bench`: sets the clone up, then becomes the program. One
// process does both, so stdin, signals and the exit status are the program's own.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DIST, MODULES, ROOT } from './paths.js';
import { NX, NX_SETTINGS, setUp } from './set-up.js';

/** @param {string[]} args */
function namesPkcs11(args) {
  const configAt = args.indexOf('--config');
  const config =
    args.find((arg) => arg.startsWith('--config='))?.replace('--config=', '') ??
    (configAt < 0 ? process.env.DIGESTD_CONF : args[configAt + 1]);
  const settings =
    config && statSync(config, { throwIfNoEntry: false })?.isFile()
      ? readFileSync(config, 'latin1')
      : '';
  return /pkcs11/.test(`${args} ${settings}`);
}

const [target, ...args] = process.argv.slice(2);
// npm runs scripts in the package's folder, and says in INIT_CWD where the user is.
process.chdir(target === 'test' ? ROOT : (process.env.INIT_CWD ?? '.'));

let program = join(DIST, 'cli/main.js');
try {
  if (target === 'test') {
    await setUp(true);
    program = args.length > 0 ? join(MODULES, 'ava/entrypoints/cli.mjs') : NX;
  } else if (target === 'bench') {
    await setUp(false);
    program = join(DIST, 'tools/bench.entry.js');
  } else {
    await setUp(namesPkcs11(args));
  }
} catch (error) {
  process.stderr.write(`digestd: set-up failed: ${/** @type {Error} */ (error).message}\n`);
  process.exit(2);
}
if (program === NX) {
  // AVA runs a file on each core. A second task fills the time in which those wait, or end.
  process.argv.push('run-many', '--targets=lint,typecheck,test', '--parallel=2');
  Object.assign(process.env, NX_SETTINGS);
}
process.argv.splice(1, 2, program);
import(pathToFileURL(program).href);
