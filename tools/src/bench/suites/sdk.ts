import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Bench,
  command,
  defineSuite,
  entryArgv,
  type Row,
  race,
  selfTimed,
  versus,
} from '#tools/bench';

interface Load {
  readonly messageBytes: number;
  readonly count: number;
}

function raceCalls(bench: Bench, ours: string[], peer: string, { messageBytes, count }: Load) {
  const calls = bench.quick ? Math.ceil(count / 20) : count;
  const contender = (way: string) =>
    selfTimed(way, entryArgv('calls', way, `${messageBytes}`, `${calls}`));
  return race(bench, { ours: ours.map(contender), peers: [contender(peer)] });
}

const digestSyncRow: Row = {
  id: 'digest-sync',
  async run(bench) {
    const load = { messageBytes: 64, count: 300_000 };
    const { ours, peer } = await raceCalls(bench, ['digestSync'], 'crypto.hash', load);
    return versus('`digestSync`, SHA-256 of 64 bytes', ours[0]!, peer, { atLeast: 0.9 });
  },
};

function createHashRow(label: string, load: Load): Row {
  return {
    id: `create-hash-${load.messageBytes}`,
    async run(bench) {
      const { ours, peer } = await raceCalls(bench, ['createHash'], 'crypto.createHash', load);
      return versus(`\`createHash\`, SHA-256 of ${label}`, ours[0]!, peer, { atLeast: 0.9 });
    },
  };
}

const digestManyRow: Row = {
  id: 'digest-many',
  async run(bench) {
    const load = { messageBytes: 1024, count: 100_000 };
    const ways = ['digestMany', 'digestMany, packed'];
    const { ours, peer } = await raceCalls(bench, ways, 'a crypto.hash loop', load);
    const work = '`digestMany`, SHA-256 of 100,000 messages of 1 KiB';
    return [
      versus(work, ours[0]!, peer, { atLeast: 3, headline: 'SHA-256, 100,000 messages' }),
      versus(`${work}, packed`, ours[1]!, peer, { atLeast: 3 }),
    ];
  },
};

function xxh3Row(label: string, load: Load): Row {
  return {
    id: `xxh3-${load.messageBytes}`,
    async run(bench) {
      const { ours, peer } = await raceCalls(
        bench,
        ['digestSync of XXH3'],
        '@node-rs/xxhash',
        load,
      );
      return versus(`\`digestSync\`, XXH3 of ${label}`, ours[0]!, peer, { atLeast: 0.9 });
    },
  };
}

const importRow: Row = {
  id: 'import',
  async run(bench) {
    const program = (name: string, source: string) => {
      const file = join(bench.scratch, `${name}.mjs`);
      writeFileSync(file, source);
      return command(name, [process.execPath, file]);
    };
    const { ours, peer } = await race(bench, {
      ours: [program('importing', `import ${JSON.stringify(import.meta.resolve('digestd'))};`)],
      peers: [program('empty', '')],
      rounds: 15 * bench.rounds,
    });
    return {
      work: 'Importing the SDK: time over an empty module',
      ours: { value: (ours[0]!.seconds - peer.seconds) * 1000, unit: 'ms' },
      target: { atMost: 15 },
    };
  },
};

export default defineSuite({
  title: 'The SDK in memory',
  rows: [
    digestSyncRow,
    createHashRow('16 bytes', { messageBytes: 16, count: 200_000 }),
    createHashRow('1 KiB', { messageBytes: 1024, count: 100_000 }),
    createHashRow('64 KiB', { messageBytes: 1 << 16, count: 5000 }),
    createHashRow('16 MiB', { messageBytes: 1 << 24, count: 20 }),
    xxh3Row('64 bytes', { messageBytes: 64, count: 1_000_000 }),
    xxh3Row('1 MiB', { messageBytes: 1 << 20, count: 4000 }),
    digestManyRow,
    importRow,
  ],
});
