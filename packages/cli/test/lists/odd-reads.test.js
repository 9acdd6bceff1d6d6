import { join } from 'node:path';
import ava from 'ava';
import { needsLinux, needsPrograms, oracleHex, ROOT, run, tempFolder, unless } from '#testing';
import { workspace } from './support.js';

const test = unless(needsLinux() ?? needsPrograms('cc'), ava);

function withOddReads(t, env) {
  const shim = join(tempFolder(t), 'shim.so');
  run('cc', ['-shared', '-fPIC', join(ROOT, 'tools/faults/odd_reads.c'), '-o', shim]);
  const shell = workspace(t, { 'tree/odd': 'abc' });
  return (line) => shell(`chmod +t tree/odd; export LD_PRELOAD=${shim} ${env}; ${line}`);
}

for (const env of ['DIGESTD_ADDON=on', 'DIGESTD_ADDON=off']) {
  test(`a regular file whose reads give EAGAIN is an error, with ${env}`, (t) => {
    const shell = withOddReads(t, env);
    for (const words of ['tree/odd', '-r tree', '<tree/odd']) {
      const { status, stdout, stderr } = shell(`digestd sum ${words}`);
      t.deepEqual({ status, stdout }, { status: 1, stdout: '' });
      t.regex(stderr, /temporarily unavailable/i);
    }
  });

  test(`sum names a file that ends before its size, with ${env}`, (t) => {
    const shell = withOddReads(t, `${env} ODD_READS_END=1`);
    const stdout = `${oracleHex('sha256', 'a')}  tree/odd\n`;
    const summed = shell('digestd sum -r tree');
    t.like(summed, { status: 0, stdout });
    t.regex(summed.stderr, /tree\/odd: it gave 1 of its 3 bytes/);
    t.like(shell('digestd sum --tree tree'), { status: 1, stdout: '' });
    t.deepEqual(shell('as sha256sum tree/odd'), { status: 0, stdout, stderr: '' });
  });
}
