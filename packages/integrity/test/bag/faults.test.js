import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createBag } from 'digestd/integrity';
import { CLI, run, tempFolder, unless } from '#testing';
import { forEachFault, needsFaultShim } from '../../../../tools/testing/faults.js';
import { declaration, folderOf, judge, readFiles, writeFiles } from './support.js';

const FILES = { 'bag-info.txt': 'first', 'data/x': 'second' };
const BAG = ['bag-info.txt', 'bagit.txt', 'data', 'manifest-sha512.txt', 'tagmanifest-sha512.txt'];
const faultTest = unless(needsFaultShim(), test.serial);

/** Spoils each call of one creation in turn. `start` is what the source holds beforehand. */
async function spoilCreation(t, { kind, isCopy, start = FILES }) {
  const folder = tempFolder(t);
  const source = join(folder, 'in');
  const destination = isCopy ? join(folder, 'out') : undefined;
  const bag = destination ?? source;
  const calls = await forEachFault(t, {
    kind,
    folder,
    args: ['bag', 'create', source, ...(isCopy ? ['--dest', bag] : [])],
    prepare() {
      for (const path of [source, bag]) rmSync(path, { recursive: true, force: true });
      writeFiles(source, start);
    },
    async check({ status, call, label }) {
      const kept = Object.values(readFiles(source));
      for (const content of Object.values(FILES)) t.true(kept.includes(content), label);
      const isBag = existsSync(bag) && (await judge(bag)).valid;
      if (status === 0 || !call) t.true(isBag, label);
      if (isBag) t.deepEqual(readFiles(join(bag, 'data')), FILES, label);
      if (isCopy || (kind === 'error' && !isBag)) t.deepEqual(readFiles(source), FILES, label);
      const again = createBag(source, { destination });
      await (isBag ? t.throwsAsync(again, { code: 'ERR_DIGESTD_BAG_EXISTS' }, label) : again);
      t.true((await judge(bag)).valid, label);
      t.deepEqual(readFiles(join(bag, 'data')), FILES, label);
      t.deepEqual(readdirSync(bag).sort(), BAG, label);
    },
  });
  const expected = ['open', 'write', 'rename', 'fsync', ...(kind === 'error' ? ['read'] : [])];
  for (const call of expected) t.regex(calls.join(' '), new RegExp(call));
}

for (const kind of ['error', 'full', 'kill']) {
  faultTest(`creation in place loses no file: ${kind}`, (t) => spoilCreation(t, { kind }));
}

for (const kind of ['error', 'kill']) {
  faultTest(`creation from copies leaves no false bag: ${kind}`, (t) =>
    spoilCreation(t, { kind, isCopy: true }),
  );
}

faultTest('recovery can itself be killed at any point', (t) =>
  spoilCreation(t, {
    kind: 'kill',
    start: {
      ...Object.fromEntries(Object.entries(FILES).map(([name, text]) => [`data/${name}`, text])),
      'bag-info.txt': 'Payload-Oxum: 11.2\n',
      '.digestd-bag-v1-move-4200000/manifest-md5.txt': '',
      '.digestd-bag-v1-move-4200000/bagit.txt': declaration(),
    },
  }),
);

faultTest('a failed read never makes a damaged bag valid', async (t) => {
  const folder = folderOf(t, FILES);
  await createBag(folder);
  const calls = await forEachFault(t, {
    kind: 'error',
    folder,
    args: ['bag', 'validate', folder],
    prepare: () => writeFiles(folder, { 'data/data/x': 'sec0nd' }),
    check: ({ status, label }) => t.is(status, 1, label),
  });
  t.regex(calls.join(' '), /open.*read/);
});

test('a copy that is cut short leaves nothing behind', (t) => {
  const source = folderOf(t, { ...FILES, large: 'x'.repeat(1 << 20) });
  const destination = join(source, '../out');
  const command = [process.execPath, CLI, 'bag', 'create', source, '--dest', destination];
  const { status, stderr } = run('sh', ['-c', 'ulimit -f 512; exec "$@"', 'sh', ...command]);
  t.regex(stderr, /Cannot copy .*large: file too large/);
  t.deepEqual([status, existsSync(destination)], [2, false]);
});
