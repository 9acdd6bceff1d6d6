import { linkSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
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
  type Row,
  race,
  runProgram,
  versus,
} from '#tools/bench';

const GROWTH = 10;
const FILES_PER_FOLDER = 1000;
const MOST_TIME_GROWTH = 12;
const MEMORY_LIMIT_MB = 300;

type Shape = 'flat' | 'nested';

/**
 * A tree of tiny files, so that the cost for each file is all there is to see. Most are hard links,
 * which spares the disk a million blocks: `sum` and `check` read each name all the same.
 */
function makeTree(bench: Bench, shape: Shape, count: number): string {
  const root = join(bench.scratch, `${shape}-${count}`);
  const originals: string[] = [];
  for (let index = 0; index < count; index++) {
    const folder = shape === 'flat' ? root : join(root, `${Math.floor(index / FILES_PER_FOLDER)}`);
    if (index % FILES_PER_FOLDER === 0) mkdirSync(folder, { recursive: true });
    // Scrambled, so that no folder is sorted already.
    const path = join(folder, `scan-${(Math.imul(index, 0x9e3779b1) >>> 0).toString(16)}.tiff`);
    if (index >= FILES_PER_FOLDER) linkSync(originals[index % FILES_PER_FOLDER]!, path);
    else writeFileSync(path, `${originals.push(path)}`);
  }
  return root;
}

const JOBS: Record<string, (tree: string) => Contender> = {
  sum: (tree) => command('digestd', digestdArgv('sum', '-r', tree, '-o', `${tree}.sha256`)),
  check: (tree) => command('digestd', digestdArgv('check', '--quiet', `${tree}.sha256`)),
};

function growthRow(shape: Shape): Row {
  return {
    id: shape,
    async run(bench) {
      const few = bench.quick ? 2000 : 100_000;
      const [small, large] = [makeTree(bench, shape, few), makeTree(bench, shape, GROWTH * few)];
      const [from, to] = [few, GROWTH * few].map((count) => count.toLocaleString('en-US'));
      const findings: Finding[] = [];
      for (const [name, job] of Object.entries(JOBS)) {
        const { ours, peer } = await race(bench, { ours: [job(large)], peers: [job(small)] });
        const { seconds, peakBytes } = ours[0]!;
        findings.push({
          work: `\`${name}\`, ${shape}: time for ${to} files, against that for ${from}`,
          ours: { value: (100 * seconds) / peer.seconds, unit: '%' },
          target: { atMost: 100 * MOST_TIME_GROWTH },
          note: `${seconds.toFixed(1)} s and ${peer.seconds.toFixed(1)} s`,
        });
        if (peakBytes === undefined) continue;
        findings.push({
          work: `\`${name}\`, ${shape}: peak memory for ${to} files`,
          ours: { value: peakBytes / 1e6, unit: 'MB' },
          target: { atMost: MEMORY_LIMIT_MB },
        });
      }
      return findings;
    },
  };
}

function countPassed(output: string): string {
  return `${output.match(/\.bin:? +OK *$/gm)?.length} files are OK`;
}

/** The peers get the list in one part for each core, split before the clock starts. */
const smallCheckRow: Row = {
  id: 'small-check',
  needs: ['sha256sum', 'rhash', 'split'],
  async run(bench) {
    const { folder } = await corpus(bench, 'small');
    const list = join(bench.scratch, 'SHA256SUMS');
    await runProgram(digestdArgv('sum', '-r', folder, '-o', list));
    await runProgram(['split', '--numeric-suffixes=1000', '-a4', '-n', `l/${CORES}`, list, list]);
    const parts = Array.from({ length: CORES }, (_, at) => `${list}${1000 + at}`);
    // Each has its own output, where a shared one would tear lines.
    const answer = () => countPassed(parts.map((part) => readFileSync(`${part}.out`)).join(''));
    const onParts = (name: string, tool: string) =>
      command(
        name,
        ['sh', '-c', `for part; do ${tool} "$part" >"$part.out" & done; wait`, 'sh', ...parts],
        { answer },
      );
    const { ours, peer } = await race(bench, {
      ours: [command('digestd', digestdArgv('check', list), { answer: countPassed })],
      peers: [onParts('rhash -c', 'rhash --sha256 -c'), onParts('sha256sum -c', 'sha256sum -c')],
    });
    return versus('`check`, small, SHA-256', ours[0]!, peer, { atLeast: 1.4 });
  },
};

export default defineSuite({
  title: 'Checksum lists',
  rows: [smallCheckRow, growthRow('nested'), growthRow('flat')],
});
