import { closeSync, mkdirSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Bench,
  CORES,
  type Contender,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  type Finding,
  ourSum,
  type Row,
  race,
  runProgram,
  type Standing,
  versus,
} from '#tools/bench';

const MOST_TIME_OF_SUM = 1.35;
const GROWTH = 10;
const MOST_TIME_GROWTH = 12;
const MEMORY_LIMIT_MB = 300;
const FILES_PER_FOLDER = 1000;

/** `verify` needs `baseline` to have run. Each answers with the number of files that it covered. */
function ourJobs(folder: string, database: string) {
  function job(name: string, ...flags: string[]): Contender {
    const argv = digestdArgv(name, folder, '--db', database, '--json', ...flags);
    function answer(stdout: string): string {
      const { counts, skipped } = JSON.parse(stdout).summary;
      return String(counts.ok + (flags.includes('--quick') ? skipped : 0));
    }
    return command(['digestd', name, ...flags].join(' '), argv, { answer });
  }
  const create = job('baseline');
  const baseline: Contender = {
    name: create.name,
    run() {
      rmSync(database, { force: true });
      return create.run();
    },
  };
  return { baseline, verify: job('verify'), quick: job('verify', '--quick') };
}

async function smallCorpus(bench: Bench) {
  const tree = await corpus(bench, 'small');
  return { tree, ...ourJobs(tree.folder, join(bench.scratch, 'small.db')) };
}

function shareOf(work: string, ours: Standing, other: Standing, atMost: number): Finding {
  return {
    work,
    ours: { value: (100 * ours.seconds) / other.seconds, unit: '%' },
    target: { atMost: 100 * atMost },
    note: `${ours.seconds.toFixed(2)} s and ${other.seconds.toFixed(2)} s`,
  };
}

const sumRow: Row = {
  id: 'sum',
  async run(bench) {
    const { tree, baseline, verify, quick } = await smallCorpus(bench);
    const sum = ourSum(tree, 'sha256', { answer: (list) => String(list.split('\n').length - 1) });
    const { ours, peer } = await race(bench, { ours: [baseline, verify, quick], peers: [sum] });
    return [
      shareOf('small, `baseline`: time against `sum`', ours[0]!, peer, MOST_TIME_OF_SUM),
      shareOf('small, `verify`: time against `sum`', ours[1]!, peer, MOST_TIME_OF_SUM),
      versus('small, `verify --quick`', ours[2]!, ours[1]!, { atLeast: 2 }),
    ];
  },
};

const aideRow: Row = {
  id: 'aide',
  needs: ['aide'],
  async run(bench) {
    const { tree, baseline, verify } = await smallCorpus(bench);
    const config = join(bench.scratch, 'aide.conf');
    const database = join(bench.scratch, 'aide.db');
    // The same work: one digest, the mode, owner, size, mtime, link target and attributes.
    const rules = [
      `database_in=file:${database}`,
      `database_out=file:${database}.new`,
      'gzip_dbout=no',
      'database_attrs=E',
      `${tree.folder} p+u+g+s+m+l+ftype+xattrs+sha256`,
    ];
    writeFileSync(config, `${rules.join('\n')}\n`);
    const aide = (action: string) =>
      command(`aide ${action}`, ['aide', '--config', config, `--workers=${CORES}`, action]);
    const made = await race(bench, { ours: [baseline], peers: [aide('--init')] });
    await runProgram(['mv', `${database}.new`, database]);
    const checked = await race(bench, { ours: [verify], peers: [aide('--check')] });
    return [
      versus('small, `baseline`', made.ours[0]!, made.peer, { atLeast: 5 }),
      versus('small, `verify`', checked.ours[0]!, checked.peer, { atLeast: 5 }),
    ];
  },
};

const hashdeepRow: Row = {
  id: 'hashdeep',
  needs: ['hashdeep'],
  async run(bench) {
    const { tree, baseline, verify } = await smallCorpus(bench);
    const known = join(bench.scratch, 'known.hashdeep');
    const hashdeep = ['hashdeep', `-j${CORES}`, '-c', 'sha256', '-r'] as const;
    await runProgram([...hashdeep, '-W', known, tree.folder]);
    const audit = command('hashdeep -a', [...hashdeep, '-a', '-k', known, tree.folder]);
    const { ours, peer } = await race(bench, { ours: [baseline, verify], peers: [audit] });
    return ['baseline', 'verify'].map((name, at) =>
      versus(`small, \`${name}\``, ours[at]!, peer, {
        atLeast: 2,
        headline: name === 'verify' ? 'Verify 100,000 small files' : undefined,
      }),
    );
  },
};

/** Empty files, which take no blocks. Hard links would not do: a scan reads those once. */
function emptyFiles(bench: Bench, shape: 'flat' | 'nested', count: number) {
  const root = join(bench.scratch, `empty-${shape}-${count}`);
  for (let index = 0; index < count; index++) {
    const folder = shape === 'flat' ? root : join(root, `${Math.floor(index / FILES_PER_FOLDER)}`);
    if (index % FILES_PER_FOLDER === 0) mkdirSync(folder, { recursive: true });
    closeSync(
      openSync(join(folder, `${(Math.imul(index, 0x9e3779b1) >>> 0).toString(16)}.tiff`), 'w'),
    );
  }
  return ourJobs(root, `${root}.db`);
}

function withoutAnswer(contender: Contender): Contender {
  return {
    name: contender.name,
    run: async () => ({ ...(await contender.run()), answer: undefined }),
  };
}

function growthRow(shape: 'flat' | 'nested'): Row {
  return {
    id: shape,
    async run(bench) {
      const few = bench.quick ? 1000 : 100_000;
      const [small, large] = [
        emptyFiles(bench, shape, few),
        emptyFiles(bench, shape, GROWTH * few),
      ];
      const [from, to] = [few, GROWTH * few].map((count) => count.toLocaleString('en-US'));
      const findings: Finding[] = [];
      for (const name of ['baseline', 'verify'] as const) {
        const { ours, peer } = await race(bench, {
          ours: [large[name]],
          peers: [withoutAnswer(small[name])],
        });
        const work = `\`${name}\`, ${shape}`;
        findings.push(
          shareOf(
            `${work}: time for ${to} files, against that for ${from}`,
            ours[0]!,
            peer,
            MOST_TIME_GROWTH,
          ),
        );
        const { peakBytes } = ours[0]!;
        if (peakBytes === undefined) continue;
        findings.push({
          work: `${work}: peak memory for ${to} files`,
          ours: { value: peakBytes / 1e6, unit: 'MB' },
          target: { atMost: MEMORY_LIMIT_MB },
        });
      }
      return findings;
    },
  };
}

export default defineSuite({
  title: 'Baselines',
  rows: [sumRow, aideRow, hashdeepRow, growthRow('nested'), growthRow('flat')],
});
