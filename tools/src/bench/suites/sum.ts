import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Bench,
  byCpu,
  CORES,
  type Contender,
  type CorpusName,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  evict,
  type Finding,
  listAnswer,
  onAllCores,
  ourSum,
  type Row,
  race,
  runProgram,
  type Standing,
  startDaemon,
  sumPeers,
  type Tree,
  versus,
  warm,
} from '#tools/bench';

const MEMORY_LIMIT_MB = 200;
const LABELS: Record<string, string> = {
  md5: 'MD5',
  sha1: 'SHA-1',
  sha256: 'SHA-256',
  sha512: 'SHA-512',
  'sha3-256': 'SHA3-256',
  'md5,sha256': 'MD5 and SHA-256',
  md4: 'MD4',
  whirlpool: 'Whirlpool',
};
const CORPUS_LABELS = {
  media: '1000 media files',
  small: '100,000 small files',
  big: 'one 2 GiB file',
};

type Peers = (bench: Bench, tree: Tree, algorithm: string) => Contender[];

function peakMemory(work: string, standings: readonly Standing[]): Finding[] {
  const peaks = standings.flatMap(({ peakBytes }) => peakBytes ?? []);
  if (peaks.length === 0) return [];
  const ours = { value: Math.max(...peaks) / 1e6, unit: 'MB' } as const;
  return [{ work: `${work}: peak memory`, ours, target: { atMost: MEMORY_LIMIT_MB } }];
}

/** A cached corpus, without the daemon and with it. */
function cachedRow(
  name: keyof typeof CORPUS_LABELS,
  algorithm: string,
  atLeast: number,
  peers: Peers = sumPeers,
): Row {
  return {
    id: `${name}-${algorithm.replace(',', '-')}`,
    async run(bench) {
      const tree = await corpus(bench, name);
      const daemon = await startDaemon(bench);
      // Left to itself, `sum` keeps small files from the daemon. This shows why.
      const env = { DIGESTD_OFFLOAD: 'always' };
      const forced = name === 'small' ? [{ daemon: await startDaemon(bench), env }] : [];
      const ways = [{}, { daemon }, ...forced];
      const { ours, peer } = await race(bench, {
        ours: ways.map((way) => ourSum(tree, algorithm, way)),
        peers: peers(bench, tree, algorithm),
      });
      const work = `${name}, ${LABELS[algorithm]}`;
      const headline = `${LABELS[algorithm]}, ${CORPUS_LABELS[name]}`;
      return [
        versus(work, ours[0]!, peer, { atLeast, headline }),
        versus(`${work}, with the daemon`, ours[1]!, peer, { atLeast }),
        ...ours.slice(2).map((it) => versus(`${work}, \`--offload always\``, it, peer)),
        ...(algorithm === 'sha256' ? peakMemory(work, ours.slice(0, 2)) : []),
      ];
    },
  };
}

const rhashOnePass: Peers = (bench, tree) => [
  onAllCores(bench, 'rhash', 'rhash --bsd --md5 --sha256 "$@"', tree),
];

const opensslAlone: Peers = (bench, tree) => [
  onAllCores(bench, 'openssl dgst', 'openssl dgst -sha256 -r "$@"', tree),
];

function simdOffRow(algorithm: string): Row {
  return {
    id: `simd-off-${algorithm}`,
    async run(bench) {
      const tree = await corpus(bench, 'media');
      const { ours, peer } = await race(bench, {
        ours: [ourSum(tree, algorithm, { env: { DIGESTD_SIMD: 'off' } })],
        peers: sumPeers(bench, tree, algorithm),
      });
      const work = `media, ${LABELS[algorithm]}, \`DIGESTD_SIMD=off\``;
      return versus(work, ours[0]!, peer, { atLeast: 0.9 });
    },
  };
}

function blake3Row(name: CorpusName): Row {
  return {
    id: `${name}-blake3`,
    needs: ['b3sum'],
    async run(bench) {
      const tree = await corpus(bench, name);
      const against = async (tool: string, atLeast?: number) => {
        const { ours, peer } = await race(bench, {
          ours: [ourSum(tree, 'blake3')],
          // With its own threads, and with one for each of the processes.
          peers: [tool, `${tool} --num-threads 1`].map((words) =>
            onAllCores(bench, tool, `${words} "$@"`, tree),
          ),
        });
        return versus(`${name}, BLAKE3`, ours[0]!, peer, { atLeast });
      };
      return [await against('b3sum --no-mmap', 0.95), await against('b3sum')];
    },
  };
}

const xxhashRow: Row = {
  id: 'media-xxh128',
  needs: ['xxhsum'],
  async run(bench) {
    const tree = await corpus(bench, 'media');
    const { ours, peer } = await race(bench, {
      ours: [ourSum(tree, 'xxh128')],
      peers: [onAllCores(bench, 'xxhsum', 'xxhsum -q -H2 "$@"', tree)],
    });
    return versus('media, XXH128', ours[0]!, peer, { atLeast: 0.8 });
  },
};

/** For an algorithm too slow for the `big` corpus. */
function oneFileRow(algorithm: string, mebibytes: number): Row {
  return {
    id: `one-file-${algorithm}`,
    needs: ['rhash'],
    async run(bench) {
      const file = join(bench.scratch, 'file');
      writeFileSync(file, Buffer.alloc((bench.quick ? 8 : mebibytes) << 20, randomBytes(1 << 20)));
      const options = { answer: listAnswer };
      const { ours, peer } = await race(bench, {
        ours: [command('digestd', digestdArgv('sum', '-a', algorithm, file), options)],
        peers: [command('rhash', ['rhash', `--${algorithm}`, file], options)],
      });
      const work = `One file of ${mebibytes} MiB, ${LABELS[algorithm]}`;
      return versus(work, ours[0]!, peer, { atLeast: 0.8 });
    },
  };
}

function digestCacheRow(name: CorpusName, atLeast: number): Row {
  return {
    id: `${name}-cache`,
    async run(bench) {
      const { folder } = await corpus(bench, name);
      const cache = join(bench.scratch, 'cache');
      const argv = digestdArgv('sum', '-r', folder, '--cache', cache);
      const sum = command('digestd', argv, { answer: listAnswer });
      // A race runs its peer first, which leaves the cache full.
      const first: Contender = {
        name: 'the first',
        run() {
          rmSync(cache, { force: true });
          return sum.run();
        },
      };
      const { ours, peer } = await race(bench, { ours: [sum], peers: [first] });
      return versus(`${name}, SHA-256, a second \`sum --cache\``, ours[0]!, peer, { atLeast });
    },
  };
}

const realTreeRow: Row = {
  id: 'usr',
  async run(bench) {
    const folder = bench.quick ? '/usr/include' : '/usr';
    const sizes = await runProgram(['find', folder, '-type', 'f', '-printf', '%s\\n']);
    const files = sizes.stdout.trimEnd().split('\n').map(Number);
    const gigabytes = files.reduce((total, size) => total + size) / 1e9;
    const tree = { folder, files };
    await warm(folder);
    const { ours, peer } = await race(bench, {
      ours: [ourSum(tree, 'sha256')],
      peers: sumPeers(bench, tree, 'sha256'),
    });
    return versus(`\`${folder}\`, SHA-256`, ours[0]!, peer, {
      atLeast: 1.8,
      headline: `SHA-256, all of ${folder}`,
      note: `${files.length.toLocaleString('en-US')} files, ${gigabytes.toFixed(1)} GB`,
    });
  },
};

const coldRow: Row = {
  id: 'cold',
  async run(bench) {
    const tree = await corpus(bench, 'media');
    const { ours, peer } = await race(bench, {
      ours: [ourSum(tree, 'sha256')],
      peers: sumPeers(bench, tree, 'sha256'),
      prepare: () => evict(tree.folder),
    });
    return versus('media, SHA-256, not in the page cache', ours[0]!, peer, { atLeast: 0.95 });
  },
};

const tinyFileRow: Row = {
  id: 'tiny',
  async run(bench) {
    const file = join(bench.scratch, 'tiny.txt');
    writeFileSync(file, 'abc');
    const { stdout } = await runProgram(['openssl', 'dgst', '-sha256', '-r', file]);
    const sum = command('digestd', digestdArgv('sum', file), { answer: listAnswer });
    const bareNode = command('node -e 0', [process.execPath, '-e', '0'], {
      answer: () => listAnswer(stdout),
    });
    const { ours, peer } = await race(bench, {
      ours: [sum],
      peers: [bareNode],
      rounds: 15 * bench.rounds,
    });
    return {
      work: 'One tiny file: time over `node -e 0`',
      ours: { value: (ours[0]!.seconds - peer.seconds) * 1000, unit: 'ms' },
      target: { atMost: 25 },
      note: `\`node -e 0\` takes ${(peer.seconds * 1000).toFixed(0)} ms`,
    };
  },
  needs: ['openssl'],
};

/** What no hashing tool can beat: the same files, only read. */
function floorRow(name: CorpusName): Row {
  return {
    id: `${name}-floor`,
    async run(bench) {
      const tree = await corpus(bench, name);
      const batch = Math.ceil(tree.files.length / (8 * CORES));
      const script = `find "$0" -type f -print0 | xargs -0 -P ${CORES} -n ${batch} cat >/dev/null`;
      const { ours, peer } = await race(bench, {
        ours: [ourSum(tree, 'sha256')],
        peers: [command('cat', ['sh', '-c', script, tree.folder])],
      });
      return versus(`${name}, SHA-256, against only reading`, ours[0]!, peer);
    },
  };
}

export default defineSuite({
  title: '`digestd sum`',
  rows: [
    cachedRow('media', 'sha256', byCpu(2, 1.5)),
    cachedRow('media', 'sha1', byCpu(2.2, 1.5)),
    cachedRow('media', 'sha512', byCpu(2.5, 1.4)),
    cachedRow('media', 'md5', 4),
    { ...cachedRow('media', 'md5,sha256', byCpu(3, 2.5), rhashOnePass), needs: ['rhash'] },
    cachedRow('media', 'sha3-256', byCpu(3, 1.6)),
    cachedRow('small', 'sha256', 1.5),
    { ...cachedRow('big', 'sha256', 1, opensslAlone), needs: ['openssl'] },
    blake3Row('media'),
    blake3Row('big'),
    xxhashRow,
    oneFileRow('whirlpool', 256),
    oneFileRow('md4', 1024),
    digestCacheRow('media', 8),
    digestCacheRow('small', 1.5),
    ...['md5', 'sha1', 'sha256', 'sha512'].map(simdOffRow),
    ...(['media', 'small', 'big'] as const).map(floorRow),
    realTreeRow,
    coldRow,
    tinyFileRow,
  ],
});
