import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Coordinator, parseQueueUrl } from '#cluster/queue';
import { packDigests } from '#cluster/shard';
import { errorAt, type FileSource, folderSource } from '#integrity/source';
import {
  type Bench,
  type Contender,
  type Corpus,
  corpus,
  defineSuite,
  digestdArgv,
  type Finding,
  median,
  race,
  runProgram,
  versus,
} from '#tools/bench';
import { startCluster, usableCpus, type WorkerSetup } from '../scale/cluster.js';

const SLOW_RATE = '100M';

async function timePass(source: FileSource, paths: readonly string[], threads?: number) {
  const files = paths.map((key) => ({ kind: 'file', root: '', key, opening: 'regular' }));
  const lines = [];
  const [startedMs, cpuBefore] = [performance.now(), process.cpuUsage()];
  const options = { offload: 'never', threads } as const;
  for await (const { items, table, rows } of source.hash(['sha256'], [files], options)) {
    for (const row of rows) {
      const error = errorAt(table, row, items[row]!);
      if (error) throw error;
      lines.push(packDigests(table, row));
    }
  }
  const { user, system } = process.cpuUsage(cpuBefore);
  const seconds = (performance.now() - startedMs) / 1000;
  return { seconds, cpuSeconds: (user + system) / 1e6, answer: lines.join('\n') };
}

/** This process coordinates. The clock starts once every worker has joined and has done some work. */
async function queued(bench: Bench, name: string, tree: Corpus, workers: readonly WorkerSetup[]) {
  const address = parseQueueUrl(await startCluster(bench, tree.folder, workers));
  const cpuSeconds: number[] = [];
  const contender: Contender = {
    name,
    async run() {
      const coordinator = await Coordinator.connect({ address, base: tree.folder, onNotice() {} });
      try {
        do await timePass(coordinator.source, tree.files.slice(0, 16 * workers.length));
        while (coordinator.workers.length < workers.length);
        const pass = await timePass(coordinator.source, tree.files);
        if (coordinator.readHere > 0) throw new Error('The coordinator did some of the hashing');
        cpuSeconds.push(pass.cpuSeconds);
        return pass;
      } finally {
        await coordinator.close();
      }
    },
  };
  return { ...contender, cpuSeconds };
}

async function pinned(bench: Bench): Promise<Finding[]> {
  const media = await corpus(bench, 'media');
  const cpus = usableCpus().slice(0, 2);
  if (cpus.length < 2) throw new Error('This row needs two cores');
  const setups = cpus.map((cpu) => ({ cpu }));
  const two = await queued(bench, 'two workers', media, setups);
  const one = await queued(bench, 'one worker', media, setups.slice(0, 1));
  const local = {
    name: 'no queue, two threads',
    run: () => timePass(folderSource, media.files, 2),
  };
  await local.run();
  const { ours, peer } = await race(bench, { ours: [two, local], peers: [one] });
  const work = 'media, SHA-256: two workers, on a core each';
  return [
    versus(work, ours[0]!, peer, { atLeast: 1.5, bytes: media.bytes }),
    versus(work, ours[0]!, ours[1]!, { atLeast: 0.7, bytes: media.bytes }),
    {
      work: "media: the coordinator's ceiling in bytes",
      ours: { value: media.bytes / median(two.cpuSeconds) / 1e9, unit: 'GB/s' },
      note: 'for each second of its CPU time',
    },
  ];
}

async function slow(bench: Bench): Promise<Finding> {
  const media = await corpus(bench, 'media');
  const setup = { flags: ['--max-rate', SLOW_RATE] };
  const eight = await queued(bench, 'eight workers', media, Array(8).fill(setup));
  const one = await queued(bench, 'one worker', media, [setup]);
  const { ours, peer } = await race(bench, { ours: [eight], peers: [one], rounds: 1 });
  const work = `media, SHA-256: eight workers at \`--max-rate ${SLOW_RATE}\``;
  return versus(work, ours[0]!, peer, { atLeast: 7, bytes: media.bytes });
}

/** By CPU time: on one host the workers take the cores, so the clock would measure them. */
async function ceiling(bench: Bench): Promise<Finding[]> {
  const small = await corpus(bench, 'small');
  const url = await startCluster(bench, small.folder, [{}]);
  const [times, database] = [join(bench.scratch, 'times'), join(bench.scratch, 'db')];
  const findings: Finding[] = [];
  for (const line of [
    ['sum', '-r'],
    ['baseline', '--db', database],
    ['verify', '--db', database],
  ]) {
    const argv = digestdArgv(...line, small.folder, '--queue', url);
    const { peakBytes } = await runProgram(
      ['time', '--format=%U %S', `--output=${times}`, ...argv],
      {
        env: { XDG_STATE_HOME: bench.scratch },
      },
    );
    const [user = 0, system = 0] = readFileSync(times, 'utf8').split(' ').map(Number);
    findings.push({
      work: `small: the coordinator's ceiling, \`${line[0]} --queue\``,
      ours: { value: small.files.length / (user + system), unit: 'files/s' },
      peakBytes,
      note: 'for each second of its CPU time, start-up included',
    });
  }
  return findings;
}

export default defineSuite({
  title: 'Scans on a queue',
  rows: [
    { id: 'pinned', needs: ['redis-server', 'taskset'], run: pinned },
    { id: 'slow', needs: ['redis-server'], run: slow },
    { id: 'ceiling', needs: ['redis-server', 'time'], run: ceiling },
  ],
});
