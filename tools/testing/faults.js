import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { digestd, needsPrograms, ROOT, tempFolder } from './index.js';

export function needsFaultShim() {
  return process.platform === 'linux' ? needsPrograms('cc') : 'needs Linux';
}

/**
 * Runs the command once for each call that it makes on the files under `folder`, and spoils that
 * call: see fault-shim.c for the kinds. `prepare` runs before each run and `check` after it. The
 * last run meets no fault. Gives the names of the calls that were spoiled.
 */
export async function forEachFault(t, { kind, folder, args, prepare, check }) {
  const shim = join(tempFolder(t), 'shim.so');
  const source = join(ROOT, 'tools/testing/fault-shim.c');
  execFileSync('cc', ['-shared', '-fPIC', source, '-o', shim, '-ldl']);
  const calls = [];
  for (;;) {
    await prepare();
    const plan = { FAULT_FOLDER: folder, FAULT_KIND: kind, FAULT_NUMBER: calls.length + 1 };
    const result = digestd(args, { env: { LD_PRELOAD: shim, ...plan } });
    const call = /^fault: (\w+)$/m.exec(result.stderr)?.[1];
    const label = `${kind} at call ${calls.length + 1} (${call}): ${result.stderr}`;
    await check({ ...result, call, label });
    if (!call) return calls;
    calls.push(call);
  }
}
