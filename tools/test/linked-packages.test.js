import { cpSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, run, tempFolder } from '#testing';

test('packages that are links, as pnpm makes them, load while the output is a pipe', (t) => {
  const cwd = tempFolder(t);
  for (const name of ['dist', 'package.json']) {
    cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
  }
  for (const name of ['node_modules', 'tree']) mkdirSync(join(cwd, name));
  const linked = 'node_modules/prom-client';
  symlinkSync(realpathSync(join(ROOT, linked)), join(cwd, linked));
  writeFileSync(join(cwd, 'tree/a'), 'abc');
  for (const command of ['duplicates tree', 'baseline tree', 'verify tree --prometheus metrics']) {
    const args = ['dist/cli/main.js', ...command.split(' ')];
    const { status, stderr } = run(process.execPath, args, { cwd });
    t.is(status, 0, stderr);
  }
});
