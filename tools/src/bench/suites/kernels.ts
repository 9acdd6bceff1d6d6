import { hash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeKernels, simdEngine } from '#engines';
import {
  type Bench,
  type Contender,
  defineSuite,
  type Finding,
  type Row,
  race,
  runProgram,
  selfTimed,
  versus,
} from '#tools/bench';

const ROOT = fileURLToPath(new URL('../..', import.meta.resolve('#tools/bench')));
const HASH = join(ROOT, 'packages/system/native/hash');
const LABELS: Record<string, string> = {
  md5: 'MD5',
  sha1: 'SHA-1',
  sha256: 'SHA-256',
  sha512: 'SHA-512',
  'sha3-256': 'SHA3-256',
  blake2b512: 'BLAKE2b',
};
// intel-ipsec-mb takes messages below 64 KiB.
const NUM_MESSAGES = 64;
const MESSAGE_BYTES = 16_384;
const BYTES = NUM_MESSAGES * MESSAGE_BYTES;
// A shared core's speed can halve from one second to the next, so the contenders take short turns.
const TURNS_PER_ROUND = 20;

function familyOf(algorithm: string) {
  return describeKernels().find(({ algorithms }) => algorithms.includes(algorithm))!;
}

async function compileRace(bench: Bench): Promise<string> {
  const program = join(bench.scratch, 'versus-ipsec-mb');
  const sources = readdirSync(HASH, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.c') && file !== 'binding.c')
    .map((file) => join(HASH, file));
  const main = join(ROOT, 'tools/kernels/versus-ipsec-mb.c');
  const flags = ['-O3', '-fPIC', '-fvisibility=hidden', '-D_GNU_SOURCE', '-pthread', '-o', program];
  await runProgram(['cc', ...flags, main, ...sources, '-lIPSec_MB', '-ldl']);
  return program;
}

const ipsecRow: Row = {
  id: 'ipsec-mb',
  needs: ['cc'],
  async run(bench) {
    const program = await compileRace(bench);
    const vectorSets = familyOf('sha256')
      .kernels.filter(({ set, status }) => set.startsWith('avx') && status !== 'unsupported')
      .map(({ set }) => set);
    const findings: Finding[] = [];
    for (const algorithm of ['md5', 'sha1', 'sha256', 'sha512']) {
      const timed = (name: string, contender: string) =>
        selfTimed(name, [program, algorithm, contender, `${NUM_MESSAGES}`, `${MESSAGE_BYTES}`]);
      const { ours, peer } = await race(bench, {
        ours: [timed('digestd', 'ours')],
        peers: [...vectorSets, 'sse'].map((path) => timed(`intel-ipsec-mb, ${path}`, path)),
        rounds: TURNS_PER_ROUND * bench.rounds,
      });
      const note = familyOf(algorithm).summary;
      findings.push(
        versus(`${LABELS[algorithm]}, lanes`, ours[0]!, peer, { atLeast: 0.9, bytes: BYTES, note }),
      );
    }
    return findings;
  },
};

/** The best of a few tries, as in the C program: other processes can only add to a time. */
function bestOf(name: string, work: () => Uint8Array): Contender {
  return {
    name,
    async run() {
      let bestMs = Infinity;
      for (let tries = 0; tries < 3; tries++) {
        const startedMs = performance.now();
        work();
        bestMs = Math.min(bestMs, performance.now() - startedMs);
      }
      return { seconds: bestMs / 1000, answer: Buffer.from(work()).toString('hex') };
    },
  };
}

function opensslRow(algorithm: string, numMessages: number, atLeast?: number): Row {
  const way = numMessages === 1 ? 'one stream' : 'lanes';
  return {
    id: `${algorithm}-${numMessages === 1 ? 'single' : 'lanes'}`,
    async run(bench) {
      const messages = Array.from({ length: numMessages }, () => randomBytes(BYTES / numMessages));
      const withOpenssl = () =>
        Buffer.concat(messages.map((data) => hash(algorithm, data, 'buffer')));
      const { ours, peer } = await race(bench, {
        ours: [bestOf('digestd', () => simdEngine.digestMany!(algorithm, messages))],
        peers: [bestOf('OpenSSL', withOpenssl)],
        rounds: TURNS_PER_ROUND * bench.rounds,
      });
      return versus(`${LABELS[algorithm]}, ${way}`, ours[0]!, peer, { atLeast, bytes: BYTES });
    },
  };
}

export default defineSuite({
  title: 'Kernels in memory, on one core',
  rows: [
    ipsecRow,
    opensslRow('sha3-256', NUM_MESSAGES, 1.6),
    opensslRow('blake2b512', NUM_MESSAGES),
    ...Object.keys(LABELS).map((algorithm) => opensslRow(algorithm, 1, 0.95)),
  ],
});
