import { createHash } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { digestSync } from 'digestd';
import { conformanceChecks } from 'digestd/engines';
import { digestd, needsPrograms, oracleHex, seededBytes, tempFolder, unless } from '#testing';
import { libraryWith, mustRun, systemLibrary } from '../../../../tools/testing/devices.js';

const GOST = systemLibrary('engines-3/gost.so');
const GOST_PROVIDER = systemLibrary('ossl-modules/gostprov.so');
const LEGACY_PROVIDER = systemLibrary('ossl-modules/legacy.so');
const withGost = unless(GOST ? needsPrograms('openssl') : 'needs the GOST engine', test.serial);
const hasHeaders = existsSync('/usr/include/openssl/engine.h');
const withCompiler = unless(hasHeaders ? needsPrograms('cc') : 'needs libssl-dev', test.serial);

const lastWord = (line) => line.trim().split(' ').at(-1);

for (const [name, path, digest] of [
  ["GOST's ENGINE", GOST, 'md_gost12_256'],
  ["GOST's provider", GOST_PROVIDER, 'md_gost12_256'],
  ["OpenSSL's legacy provider", LEGACY_PROVIDER, 'whirlpool'],
]) {
  withGost(`${name} passes the conformance suite`, async (t) => {
    const { engine } = libraryWith(t, { card: { dynamic_path: path } }).getEngine('card');
    t.true(engine.digests.includes(digest), engine.digests.join());
    t.false(engine.digests.includes('sha256'));
    for (const { title, run } of conformanceChecks(engine)) await t.notThrowsAsync(run, title);
  });
}

withGost('dgst -engine agrees with openssl dgst -engine', (t) => {
  const file = join(tempFolder(t), 'message');
  writeFileSync(file, seededBytes(1_200_000));
  for (const flag of ['-md_gost94', '-md_gost12_256', '-md_gost12_512']) {
    const expected = mustRun('openssl', ['dgst', '-engine', 'gost', flag, file]);
    for (const module of [GOST, GOST_PROVIDER]) {
      const { stdout, stderr } = digestd(['dgst', '-engine', module, flag, file]);
      t.is(lastWord(stdout), lastWord(expected), stderr);
    }
  }
});

withGost('dgst leaves to software what the module lacks, and says so', (t) => {
  const { stdout, stderr } = digestd(['dgst', '-engine', GOST, '-sha256'], { input: 'abc' });
  t.is(lastWord(stdout), oracleHex('sha256', 'abc'));
  t.regex(stderr, /does not offer sha256; using software/);
});

withGost('a module leaves node:crypto as it was', (t) => {
  const library = libraryWith(t, { gost: { dynamic_path: GOST } });
  t.is(digestSync('md_gost12_256', '', { library, engine: 'gost' }).length, 32);
  t.throws(() => createHash('md_gost12_256'));
});

function faultyEngine(t, settings) {
  const dynamic_path = join(tempFolder(t), 'faulty.so');
  const source = fileURLToPath(new URL('fixtures/faulty-engine.c', import.meta.url));
  mustRun('cc', ['-shared', '-fPIC', source, '-o', dynamic_path]);
  const library = libraryWith(t, { card: { dynamic_path, ...settings } });
  return (data, engine) => digestSync('sha1', data, { library, engine }).toString('hex');
}

for (const [FAULT, message] of [
  ['crash', /ended with SIGKILL/],
  ['hang', /no answer for 2 s/],
]) {
  withCompiler(`a module that does ${FAULT} fails the call that asked for it`, (t) => {
    const hash = faultyEngine(t, { FAULT, timeout: 2 });
    t.is(hash('abc', 'card'), oracleHex('sha1', 'abc'));
    t.throws(() => hash('!', 'card'), { code: 'ERR_DIGESTD_DEVICE_FAILED', message });
  });

  withCompiler(`when a default module does ${FAULT}, software gives the digest`, (t) => {
    const hash = faultyEngine(t, { FAULT, timeout: 2, default_algorithms: 'DIGESTS' });
    for (const data of ['abc', '!', 'abc']) t.is(hash(data), oracleHex('sha1', data));
    t.throws(() => hash('abc', 'card'), { message: /SIGKILL|no answer/ });
  });
}

withCompiler('a module with a wrong digest, or an unknown command, is an error', (t) => {
  t.throws(() => faultyEngine(t, { FAULT: 'wrong' })('', 'card'), { message: /known-answer/ });
  t.throws(() => faultyEngine(t, { SPEED: 'high' })('', 'card'), { message: /SPEED failed/ });
  t.throws(() => faultyEngine(t, { FAULT: 'wrong', default_algorithms: 'ALL' }), {
    code: 'ERR_DIGESTD_CONFIG',
  });
});

withCompiler('a file that is no module is an error, and software does not step in', (t) => {
  const folder = tempFolder(t);
  writeFileSync(join(folder, 'text.so'), 'text');
  mustRun('cc', ['-shared', '-xc', '-', '-o', join(folder, 'plain.so')], { input: 'int x;' });
  for (const [name, reason] of [
    ['absent.so', /does not exist/],
    ['text.so', /did not load/],
    ['plain.so', /no ENGINE and no provider/],
  ]) {
    const result = digestd(['dgst', '-engine', join(folder, name), '-sha1'], { input: 'abc' });
    t.not(result.status, 0);
    t.is(result.stdout, '');
    t.regex(result.stderr, reason);
  }
});
