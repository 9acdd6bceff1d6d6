import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Bench,
  type Contender,
  command,
  defineSuite,
  digestdArgv,
  type Finding,
  type Row,
  race,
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

export default defineSuite({
  title: 'Lists of a million files',
  rows: [growthRow('nested'), growthRow('flat')],
});
