import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { DIST } from './paths.js';

/** Has the command line save its compiled code for this Node. If that fails, it starts more slowly. */
export function writeCodeCache() {
  rmSync(join(DIST, 'code-cache'), { recursive: true, force: true });
  const main = join(DIST, 'cli/main.js');
  // Nothing is inherited: V8 refuses a cache that was made under other NODE_OPTIONS.
  const env = { DIGESTD_WRITE_CODE_CACHE: '1', DIGESTD_OFFLOAD: 'never' };
  // The first run that loads a file decides what its cache holds.
  const lines = [['sum', main], ...['check', 'baseline', 'verify'].map((name) => [name, '--help'])];
  for (const args of lines) spawnSync(process.execPath, [main, ...args], { env, stdio: 'ignore' });
}
