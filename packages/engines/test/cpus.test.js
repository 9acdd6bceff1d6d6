import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { cgroupCpus } from '#engines/pool';
import { needsPrograms, ROOT, run, tempFolder, unless } from '#testing';

function cpusWith(t, files) {
  const root = tempFolder(t);
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return cgroupCpus(root);
}

test('the tightest quota of a version 2 group and its parents counts', (t) => {
  const cpus = cpusWith(t, {
    'proc/self/cgroup': '0::/a/b/c',
    'sys/fs/cgroup/a/cpu.max': '150000 100000',
    'sys/fs/cgroup/a/b/cpu.max': '400000 100000',
    'sys/fs/cgroup/a/b/c/cpu.max': 'max 100000',
  });
  t.is(cpus, 1.5);
});

test('a container sees its version 1 quota at the root of the mount', (t) => {
  const cpus = cpusWith(t, {
    'proc/self/cgroup': '5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n0::/',
    'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '300000',
    'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
  });
  t.is(cpus, 3);
});

test('no quota is no limit', (t) => {
  const unlimited = {
    'proc/self/cgroup': '4:cpu:/',
    'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1',
    'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
  };
  t.is(cpusWith(t, unlimited), Infinity);
  t.is(cpusWith(t, {}), Infinity);
});

unless(needsPrograms('taskset'), test)('affinity counts', (t) => {
  const script = "import('#engines/pool').then((pool) => console.log(pool.usableCpus()))";
  const [cpu] = /\d+(?=[^:]*$)/.exec(run('taskset', ['-cp', `${process.pid}`]).stdout);
  t.is(run('taskset', ['-c', cpu, process.execPath, '-e', script], { cwd: ROOT }).stdout, '1\n');
});
