// Makes random calls, and checks each digest, until its standard input ends.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { DigestContext, digest, digestFile, digestFiles, type FilesOptions } from '#sdk';
import { DaemonConnection } from '#sdk/client';
import { hasCode, messageOf, opensslModulePath } from '#system';
import {
  ALGORITHMS,
  type ClientPlan,
  type ClientReport,
  picker,
  SAMPLE_BYTES,
  samplePath,
} from './plan.js';

const CALLERS = 3;
// Far longer than the three seconds in which a stopped daemon is given up.
const LOST_AFTER_MS = 120_000;
const PIECE_BYTES = [999, 65_536, 300_001, 2_000_000];

const { kind, folder, seed, isDaemonKilled }: ClientPlan = JSON.parse(process.argv[2]!);
const pick = picker(seed);
const samples = SAMPLE_BYTES.map((bytes) => samplePath(folder, bytes)).map((path) => ({
  path,
  data: readFileSync(path),
  digests: JSON.parse(readFileSync(`${path}.json`, 'utf8')) as Record<string, string>,
}));
const smallSamples = samples.filter(({ data }) => data.length <= 200_000);
type Sample = (typeof samples)[number];
type Call = (algorithm: string, sample: Sample, signal?: AbortSignal) => Promise<void>;

function check(algorithm: string, { data, digests }: Sample, found: Buffer | undefined): void {
  if (found?.toString('hex') === digests[algorithm]) return;
  throw new Error(`wrong ${algorithm} of ${data.length} bytes`);
}

function* piecesOf({ data }: Sample): Generator<Buffer> {
  for (let at = 0, bytes = 0; at < data.length; at += bytes) {
    bytes = pick(PIECE_BYTES);
    yield data.subarray(at, at + bytes);
  }
}

async function scan(algorithms: string[], chosen: Sample[], options: FilesOptions): Promise<void> {
  const paths = chosen.map(({ path }) => path);
  let count = 0;
  for await (const result of digestFiles(algorithms, paths, { ...options, ordered: true })) {
    if (result.error) throw result.error;
    for (const [at, name] of algorithms.entries()) check(name, chosen[count]!, result.digests[at]);
    count++;
  }
  if (count !== chosen.length) throw new Error(`${count} results for ${chosen.length} files`);
}

const SDK_CALLS: Record<string, Call> = {
  bytes: async (algorithm, sample, signal) =>
    check(algorithm, sample, await digest(algorithm, sample.data, { signal })),
  file: async (algorithm, sample, signal) =>
    check(algorithm, sample, await digestFile(algorithm, sample.path, { signal })),
  stream: async (algorithm, sample, signal) =>
    check(algorithm, sample, await digest(algorithm, createReadStream(sample.path), { signal })),
  scan: (algorithm, sample, signal) => scan([algorithm], [sample, sample, sample], { signal }),
  async context(algorithm, sample, signal) {
    const context = new DigestContext(algorithm, { signal });
    for (const piece of piecesOf(sample)) await context.update(piece);
    check(algorithm, sample, await (await context.copy()).final());
    check(algorithm, sample, await context.final());
  },
  // Small files go to the daemon only when they must, and then fail with it.
  async batchOfFiles(algorithm, _, signal) {
    const chosen = Array.from({ length: pick([2, 30, 250]) }, () => pick(smallSamples));
    await scan([algorithm, pick(ALGORITHMS)], chosen, { signal, offload: 'always' }).catch(
      (error) => {
        const isGone =
          hasCode(error, 'ERR_DIGESTD_NO_DAEMON') || hasCode(error, 'ERR_DIGESTD_DAEMON_LOST');
        if (!isGone || !isDaemonKilled) throw error;
      },
    );
  },
  async batchOfStreams(algorithm, first, signal) {
    const algorithms = [algorithm, pick(ALGORITHMS.filter((other) => other !== algorithm))];
    const streams = [first, pick(samples), pick(samples)].map(async (sample) => {
      const digests = await digest(algorithms, createReadStream(sample.path), { signal });
      for (const [at, name] of algorithms.entries()) check(name, sample, digests[at]);
    });
    await Promise.allSettled(streams);
    await Promise.all(streams);
  },
};

/** Starting it forks this process, while the other callers are in mid-stream. */
function dgst(flags: () => string[], env?: NodeJS.ProcessEnv): Call {
  return async (algorithm, sample, signal) => {
    const args = ['dgst', ...flags(), `-${algorithm}`, '-binary', sample.path];
    const options = { signal, env: { ...process.env, ...env }, encoding: 'buffer' } as const;
    check(algorithm, sample, (await promisify(execFile)('openssl', args, options)).stdout);
  };
}

const MODULE_CALLS: Record<string, Call> = {
  async evp(algorithm, sample) {
    let hash = createHash(algorithm);
    for (const piece of piecesOf(sample)) {
      hash.update(piece);
      if (pick([0, 0, 0, 0, 0, 0, 0, 1])) {
        const original = hash;
        hash = original.copy();
        original.digest();
      }
      await setImmediate();
    }
    check(algorithm, sample, hash.digest());
  },
  provider: dgst(() => []),
  engine: dgst(() => ['-engine', opensslModulePath()], { OPENSSL_CONF: '/dev/null' }),
};

function say(report: ClientReport): void {
  console.log(JSON.stringify(report));
}

// The daemon counts jobs, and not the batches that they came in.
const { start } = DaemonConnection.prototype;
DaemonConnection.prototype.start = function (request) {
  const exchange = start.call(this, request);
  const report = { calls: 0, problems: [], batch: request.fields.op };
  if ((request.jobs ?? 1) > 1)
    exchange.reply.then(
      () => say(report),
      () => {},
    );
  return exchange;
};

async function makeCall(): Promise<void> {
  const [name, call] = pick(Object.entries(kind === 'sdk' ? SDK_CALLS : MODULE_CALLS));
  const algorithm = pick(['sha256', ...ALGORITHMS]);
  const sample = pick(samples);
  const signal = pick([0, 0, 0, 0, 0, 1]) ? AbortSignal.timeout(pick([0, 2, 10])) : undefined;
  const title = `${name} ${algorithm} of ${sample.data.length} bytes`;
  const lost = setTimeout(() => say({ calls: 0, problems: [`${title}: lost`] }), LOST_AFTER_MS);
  const problems: string[] = [];
  try {
    await call(algorithm, sample, signal);
  } catch (error) {
    const wasAborted = signal?.aborted && (error as Error).name === 'AbortError';
    if (!wasAborted) problems.push(`${title}: ${messageOf(error)}`);
  }
  clearTimeout(lost);
  say({ calls: 1, problems });
}

function leakedDescriptors(): string[] {
  const targets = readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return Number(fd) > 2 ? [readlinkSync(`/proc/self/fd/${fd}`)] : [];
    } catch {
      return [];
    }
  });
  const sockets = targets.filter((target) => target.startsWith('socket:'));
  return [
    ...targets.filter((it) => it.startsWith(folder) || it.includes('memfd')),
    // The module keeps a connection for each stream that it has had at once.
    ...sockets.slice(kind === 'sdk' ? 1 : CALLERS),
  ];
}

let isRunning = true;
process.stdin.resume().on('end', () => {
  isRunning = false;
});
await Promise.all(
  Array.from({ length: CALLERS }, async () => {
    while (isRunning) await makeCall().then(() => sleep(1));
  }),
);
for (let left = 100; left > 0 && leakedDescriptors().length > 0; left--) await sleep(100);
say({ calls: 0, problems: leakedDescriptors().map((target) => `leaked ${target}`) });
