import ava from 'ava';
import {
  needsPrograms,
  oracleHex,
  ROOT,
  run,
  scriptArgs,
  seededFiles,
  tempFolder,
  unless,
} from '#testing';

const test = unless(needsPrograms('prlimit'), ava);
const GIB = 2 ** 30;

// SM3 has no lanes, and this many files are enough to ask for workers.
const SCRIPT = `
  import { digestFiles } from 'digestd';
  import { describeWorkers } from '#engines/pool';
  const digests = new Set();
  let workers = 0;
  for (let round = 0; round < 4; round++) {
    const paths = Array(300).fill(process.argv[1]);
    for await (const result of digestFiles('sm3', paths, { threads: 16 })) {
      digests.add(result.error?.message ?? result.digests[0].toString('hex'));
      workers = Math.max(workers, describeWorkers().threads);
    }
  }
  console.log(JSON.stringify({ digests: [...digests], workers }));`;

function hashUnder(t, limitBytes) {
  const [{ path, data }] = seededFiles(tempFolder(t), [100_000]);
  const args = [`--as=${limitBytes}`, '--core=0', process.execPath, ...scriptArgs(SCRIPT, path)];
  const { status, stdout, stderr } = run('prlimit', args, { cwd: ROOT });
  t.is(status, 0, stderr);
  const { digests, workers } = JSON.parse(stdout);
  t.deepEqual(digests, [oracleHex('sm3', data)]);
  return workers;
}

test('with no address space for a worker, files are hashed without one', (t) => {
  t.is(hashUnder(t, 1.5 * GIB), 0);
});

test('no more workers start than the address space has room for', (t) => {
  const workers = hashUnder(t, 5 * GIB);
  t.true(workers >= 1 && workers <= 3, `${workers} workers`);
});
