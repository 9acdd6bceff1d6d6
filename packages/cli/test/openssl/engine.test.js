import { join } from 'node:path';
import test from 'ava';
import { digestd, needsPrograms, ROOT, run, tempFolder, unless } from '#testing';
import { systemLibrary, writeEngineConfig } from '../../../../tools/testing/devices.js';

const EXAMPLE = join(ROOT, 'examples/example-engine.mjs');
const GOST = systemLibrary('engines-3/gost.so');

test('engine lists each engine, and with -t whether it works', (t) => {
  const module_path = join(tempFolder(t), 'absent.so');
  const env = { DIGESTD_CONF: writeEngineConfig(tempFolder(t), { pkcs11: { module_path } }) };
  const ids = digestd(['engine'], { env }).stdout.match(/(?<=^\()\w+(?=\) \S)/gm);
  t.deepEqual(ids, ['openssl', 'simd', 'noble', 'legacy', 'pkcs11']);
  const { status, stdout } = digestd(['engine', '-c', '-tt', 'openssl', 'pkcs11'], { env });
  t.is(status, 0);
  t.regex(stdout, /^ \[DH, ECDH, RAND, aes-.*, sha256, .*\]\n {5}\[ available \]$/m);
  t.regex(stdout, /^\(pkcs11\) .*\n {5}\[ unavailable \]\n {5}\S/m);
});

test('engine sends control commands, and fails for a wrong command or id', (t) => {
  const trace = `TRACE_FILE:${join(tempFolder(t), 'trace')}`;
  const sent = digestd(['engine', EXAMPLE, '-t', '-vv', '-pre', trace, '-post', trace]);
  t.is(sent.status, 0);
  t.regex(
    sent.stdout,
    /\n\[Success\]: TRACE_FILE\n +\[ available \]\n\[Success\].*\n +TRACE_FILE: /,
  );
  const refused = digestd(['engine', '-pre', 'PIN:secret-77', EXAMPLE]);
  t.is(refused.status, 1);
  t.regex(refused.stdout, /^\[Failure\]: PIN$/m);
  t.notRegex(refused.stdout + refused.stderr, /secret-77/);
  const unknown = digestd(['engine', 'nobel', 'legacy']);
  t.is(unknown.status, 1);
  t.regex(unknown.stderr, /Unknown engine "nobel".*noble/);
  t.regex(unknown.stdout, /^\(legacy\)/);
});

const needsGost = needsPrograms('openssl') ?? (GOST ? undefined : "needs Debian's GOST engine");

unless(needsGost, test)("engine shows a vendor's ENGINE in openssl's layout", (t) => {
  const lines = ({ stdout }) => stdout.split('\n');
  const ours = lines(digestd(['engine', '-t', '-c', GOST]));
  const theirs = lines(run('openssl', ['engine', '-t', '-c', 'gost']));
  t.regex(ours[0], /^\(gost\) /);
  const names = (line) => /^ \[(.*)\]$/.exec(line)[1].split(', ');
  t.deepEqual(
    names(ours[1]),
    names(theirs[1]).filter((name) => name.startsWith('md_')),
  );
  t.deepEqual(ours.slice(2), theirs.slice(2));
});
