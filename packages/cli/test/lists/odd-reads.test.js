import { join } from 'node:path';
import ava from 'ava';
import { needsLinux, needsPrograms, oracleHex, ROOT, run, tempFolder, unless } from '#testing';
import { workspace } from './support.js';

const test = unless(needsLinux() ?? needsPrograms('cc'), ava);

function shimOf(t, source) {
  const shim = join(tempFolder(t), 'shim.so');
  run('cc', ['-shared', '-fPIC', join(ROOT, 'tools/faults', source), '-o', shim, '-ldl']);
  return shim;
}

function withOddReads(t, env) {
  const shim = shimOf(t, 'odd_reads.c');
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

  test(`a tree whose listings give no kinds is summed whole, with ${env}`, (t) => {
    const shell = workspace(t, { 'tree/a/b/f': '1', 'tree/a/f': '2', 'tree/f': '3' });
    const expected = shell('ln -s f tree/a/link; sha256sum tree/a/b/f tree/a/{f,link} tree/f');
    const line = `export LD_PRELOAD=${shimOf(t, 'no_kinds.c')} ${env}; digestd sum -r tree`;
    t.deepEqual(shell(line), expected);
  });

  test(`a pipe that is named twice goes whole to its first name, with ${env}`, (t) => {
    const shell = workspace(t, { f: 'abc' });
    const names = '/dev/stdin f /dev/fd/0 - /dev/stdin';
    const expected = shell(`seq 500000 | sha256sum ${names}`);
    for (const flags of ['', '-r'])
      t.deepEqual(shell(`export ${env}; seq 500000 | digestd sum ${flags} ${names}`), expected);
  });

  test(`so does a pipe that a list names twice, with ${env}`, (t) => {
    const shell = workspace(t, { f: 'abc' });
    for (const names of ['/dev/stdin f - /dev/fd/0', '- /dev/stdin /dev/stdin']) {
      shell(`seq 500000 | sha256sum ${names} > SHA256SUMS`);
      const expected = shell('seq 500000 | sha256sum -c SHA256SUMS');
      for (const tool of ['digestd check', 'digestd sum -c', 'as sha256sum -c'])
        t.deepEqual(shell(`export ${env}; seq 500000 | ${tool} SHA256SUMS`), expected, tool);
    }
  });
}
