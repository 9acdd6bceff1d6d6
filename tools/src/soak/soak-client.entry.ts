// Makes random calls, and checks each against node:crypto, until its standard input ends.
import { createHash } from 'node:crypto';
import { createReadStream, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { DigestContext, digest, digestFile, digestFiles } from '#sdk';
import { messageOf } from '#system';
import { type ClientReport, picker, SAMPLE_BYTES, samplePath } from './plan.js';

const CALLERS = 3;
// Far longer than the three seconds in which a stopped daemon is given up.
const LOST_AFTER_MS = 120_000;

const [folder = '', seed = ''] = process.argv.slice(2);
const pick = picker(seed);
const samples = SAMPLE_BYTES.map((bytes) => samplePath(folder, bytes)).map((path) => ({
  path,
  data: readFileSync(path),
  digests: new Map<string, Buffer>(),
}));
type Sample = (typeof samples)[number];
type Call = (algorithm: string, sample: Sample, signal?: AbortSignal) => Promise<Buffer[]>;

const CALLS: Record<string, Call> = {
  bytes: async (algorithm, { data }, signal) => [await digest(algorithm, data, { signal })],
  file: async (algorithm, { path }, signal) => [await digestFile(algorithm, path, { signal })],
  stream: async (algorithm, { path }, signal) => [
    await digest(algorithm, createReadStream(path), { signal }),
  ],
  async scan(algorithm, { path }, signal) {
    const digests: Buffer[] = [];
    for await (const result of digestFiles(algorithm, [path, path, path], { signal })) {
      if (result.error) throw result.error;
      digests.push(...result.digests);
    }
    if (digests.length !== 3) throw new Error(`${digests.length} results for 3 files`);
    return digests;
  },
  async context(algorithm, { data }, signal) {
    const context = new DigestContext(algorithm, { signal });
    for (let at = 0, bytes = 0; at < data.length; at += bytes) {
      bytes = pick([999, 65_536, 300_001, 2_000_000]);
      await context.update(data.subarray(at, at + bytes));
    }
    return [await (await context.copy()).final(), await context.final()];
  },
};

function say(report: ClientReport): void {
  console.log(JSON.stringify(report));
}

async function makeCall(): Promise<void> {
  const [kind, call] = pick(Object.entries(CALLS));
  const algorithm = pick(['sha256', 'sha256', 'md5', 'sha1', 'sha512']);
  const sample = pick(samples);
  const signal = pick([0, 0, 0, 0, 0, 1]) ? AbortSignal.timeout(pick([0, 2, 10])) : undefined;
  const title = `${kind} ${algorithm} of ${sample.data.length} bytes`;
  const lost = setTimeout(() => say({ calls: 0, problems: [`${title}: lost`] }), LOST_AFTER_MS);
  const problems: string[] = [];
  try {
    const expected =
      sample.digests.get(algorithm) ?? createHash(algorithm).update(sample.data).digest();
    sample.digests.set(algorithm, expected);
    const digests = await call(algorithm, sample, signal);
    if (!digests.every((found) => found.equals(expected))) problems.push(`${title}: wrong digest`);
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
    ...sockets.slice(1),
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
