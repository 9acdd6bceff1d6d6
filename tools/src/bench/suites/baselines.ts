import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Bench,
  CORES,
  type Contender,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  emptyFiles,
  type Finding,
  growth,
  growthCounts,
  ourSum,
  type Row,
  race,
  runProgram,
  shareOf,
  versus,
} from '#tools/bench';

const MOST_TIME_OF_SUM = 1.35;

/** `verify` needs `baseline` to have run. Each answers with the number of files that it covered. */
function ourJobs(folder: string, database: string, ...settings: string[]) {
  function job(name: string, ...flags: string[]): Contender {
    const argv = digestdArgv(name, folder, '--db', database, '--json', ...flags);
    function answer(stdout: string): string {
      const { counts, skipped } = JSON.parse(stdout).summary;
      return String(counts.ok + (flags.includes('--quick') ? skipped : 0));
    }
    return command(['digestd', name, ...flags].join(' '), argv, { answer });
  }
  const create = job('baseline', ...settings);
  const baseline: Contender = {
    name: create.name,
    run() {
      rmSync(database, { force: true });
      return create.run();
    },
  };
  return { baseline, verify: job('verify'), quick: job('verify', '--quick') };
}

async function smallCorpus(bench: Bench, ...settings: string[]) {
  const tree = await corpus(bench, 'small');
  return { tree, ...ourJobs(tree.folder, join(bench.scratch, 'small.db'), ...settings) };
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

/** AIDE's `attributes` are to be the work that a baseline with `settings` does. */
async function raceAide(bench: Bench, attributes: string, ...settings: string[]) {
  const { tree, baseline, verify } = await smallCorpus(bench, ...settings);
  const config = join(bench.scratch, 'aide.conf');
  const database = join(bench.scratch, 'aide.db');
  const rules = [
    `database_in=file:${database}`,
    `database_out=file:${database}.new`,
    'gzip_dbout=no',
    'database_attrs=E',
    `${tree.folder} ${attributes}`,
  ];
  writeFileSync(config, `${rules.join('\n')}\n`);
  const aide = (action: string) =>
    command(`aide ${action}`, ['aide', '--config', config, `--workers=${CORES}`, action]);
  const made = await race(bench, { ours: [baseline], peers: [aide('--init')] });
  await runProgram(['mv', `${database}.new`, database]);
  const checked = await race(bench, { ours: [verify], peers: [aide('--check')] });
  return { made, checked };
}

// One digest, the mode, owner, size, mtime, link target and attributes.
const AIDE_ATTRIBUTES = 'p+u+g+s+m+l+ftype+xattrs+sha256';

const aideRow: Row = {
  id: 'aide',
  needs: ['aide'],
  async run(bench) {
    const { made, checked } = await raceAide(bench, AIDE_ATTRIBUTES);
    return [
      versus('small, `baseline`', made.ours[0]!, made.peer, { atLeast: 5 }),
      versus('small, `verify`', checked.ours[0]!, checked.peer, { atLeast: 5 }),
    ];
  },
};

const systemRow: Row = {
  id: 'system',
  needs: ['aide'],
  async run(bench) {
    // Also link counts and inode flags.
    const { checked } = await raceAide(bench, `${AIDE_ATTRIBUTES}+n+e2fsattrs`, '--system');
    return [
      versus('small, `verify` with `--system`', checked.ours[0]!, checked.peer, { atLeast: 5 }),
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

function growthRow(shape: 'flat' | 'nested'): Row {
  return {
    id: shape,
    async run(bench) {
      const [small, large] = growthCounts(bench).map((count) => {
        const root = emptyFiles(join(bench.scratch, String(count)), shape, count);
        return ourJobs(root, `${root}.db`);
      });
      const findings: Finding[] = [];
      for (const name of ['baseline', 'verify'] as const)
        findings.push(
          ...(await growth(bench, `\`${name}\`, ${shape}`, small![name], large![name])),
        );
      return findings;
    },
  };
}

export default defineSuite({
  title: 'Baselines',
  rows: [sumRow, aideRow, systemRow, hashdeepRow, growthRow('nested'), growthRow('flat')],
});
