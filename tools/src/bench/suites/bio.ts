import { MemoryBio } from '#bio';
import {
  command,
  corpus,
  defineSuite,
  entryArgv,
  type Finding,
  median,
  type Row,
  race,
  versus,
} from '#tools/bench';

const MEMORY_LIMIT_MB = 150;
const firstWord = (stdout: string) => stdout.split(/\s/)[0]!;

function hashing(way: 'chain' | 'node:crypto', algorithms: string, path: string) {
  return command(way, entryArgv('bio-work', way, algorithms, path), { answer: firstWord });
}

const oneDigest: Row = {
  id: 'file-digest',
  needs: ['openssl'],
  async run(bench) {
    const { files, bytes } = await corpus(bench, 'big');
    const path = files[0]!;
    const { ours, peer } = await race(bench, {
      ours: [hashing('chain', 'sha256', path)],
      peers: [
        command('openssl dgst', ['openssl', 'dgst', '-sha256', '-r', path], { answer: firstWord }),
      ],
    });
    const work = 'big, file to SHA-256 filter';
    const findings = [versus(work, ours[0]!, peer, { atLeast: 0.9, bytes })];
    const { peakBytes } = ours[0]!;
    if (peakBytes) {
      const peak = { value: peakBytes / 1e6, unit: 'MB' } as const;
      findings.push({
        work: `${work}: peak memory`,
        ours: peak,
        target: { atMost: MEMORY_LIMIT_MB },
      });
    }
    return findings;
  },
};

function twoDigests(algorithms: string, label: string): Row {
  return {
    id: algorithms.replace(',', '-'),
    async run(bench) {
      const { files, bytes } = await corpus(bench, 'big');
      const { ours, peer } = await race(bench, {
        ours: [hashing('chain', algorithms, files[0]!)],
        peers: [hashing('node:crypto', algorithms, files[0]!)],
      });
      return versus(`big, ${label} in one chain`, ours[0]!, peer, { atLeast: 1.3, bytes });
    },
  };
}

/** With `refills`, a write follows each read, which is when OpenSSL moves all the unread bytes. */
async function timeSmallReads(bytes: number, refills: boolean): Promise<number> {
  const bio = new MemoryBio();
  await bio.write(Buffer.alloc(bytes));
  const startedMs = performance.now();
  while (bio.bytesRead < bytes) {
    const data = await bio.read(16);
    if (refills) await bio.write(data!);
  }
  return performance.now() - startedMs;
}

const smallReads: Row = {
  id: 'memory',
  async run(bench) {
    const bytes = bench.quick ? 160_000 : 2_000_000;
    const findings: Finding[] = [];
    for (const refills of [false, true]) {
      await timeSmallReads(bytes, refills);
      const ratios = [];
      for (let round = 0; round < bench.rounds; round++) {
        const smallMs = await timeSmallReads(bytes, refills);
        ratios.push((await timeSmallReads(10 * bytes, refills)) / smallMs);
      }
      findings.push({
        work: `memory BIO, 16-byte reads${refills ? ' and writes' : ''}: time for 10× the data`,
        ours: { value: 100 * median(ratios), unit: '%' },
        target: { atMost: 1300 },
        note: 'linear is 1000%',
      });
    }
    return findings;
  },
};

export default defineSuite({
  title: 'BIO chains',
  rows: [
    oneDigest,
    twoDigests('md5,sha256', 'MD5 and SHA-256'),
    twoDigests('sha1,sha256', 'SHA-1 and SHA-256'),
    smallReads,
  ],
});
