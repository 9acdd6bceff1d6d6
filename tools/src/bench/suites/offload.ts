import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectToDaemon, fetchStatus } from '#sdk/client';
import {
  type Bench,
  type BenchDaemon,
  byCpu,
  type CorpusName,
  command,
  corpus,
  defineSuite,
  digestdArgv,
  entryArgv,
  type Finding,
  median,
  ourSum,
  runProgram,
  startDaemon,
} from '#tools/bench';
import { type CpuContender, cpuSecondsOf, raceWithCpu, withChildCpu } from '../offload/cpu-race.js';
import { type Processes, type Report, startProcesses } from '../offload/processes.js';
import type { StreamLoad } from '../offload/streams.entry.js';
import type { WayTimes } from '../offload/ways.entry.js';

const MIB = 1024 * 1024;
const CLIENTS = 32;
const STREAMS = 64;
const CONNECTIONS = 1000;

const UPLOADS_IN_A_ROW = 5;
const BOTH = ['sha256', 'md5'];

async function timeCue(processes: Processes, cue: string, onReport?: (report: Report) => void) {
  const startedMs = performance.now();
  const reports = await processes.cue(cue);
  const seconds = (performance.now() - startedMs) / 1000;
  if (onReport) reports.forEach(onReport);
  return {
    seconds,
    answer: reports.map(({ answer }) => answer).join('\n'),
    cpuSeconds: reports.reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0),
    peakBytes: reports.length === 1 ? reports[0]!.peakBytes : undefined,
  };
}

/** The environment of a client of this daemon, or of none, whatever runs on the machine. */
function envFor(bench: Bench, daemon: BenchDaemon | undefined) {
  return daemon?.env ?? { DIGESTD_SOCKET: join(bench.scratch, 'absent.sock') };
}

/** New processes for each run. */
function streaming(
  bench: Bench,
  count: number,
  load: StreamLoad,
  daemon?: BenchDaemon,
  onReport?: (report: Report) => void,
): CpuContender {
  const argvs = Array.from({ length: count }, (_, index) =>
    entryArgv('streams', JSON.stringify(load), `${index}`),
  );
  return {
    name: load.way === 'node:crypto' ? load.way : 'digestd',
    daemon,
    async run() {
      const processes = await startProcesses(argvs, envFor(bench, daemon));
      return timeCue(processes, 'start', onReport).finally(processes.stop);
    },
  };
}

async function uploads(
  bench: Bench,
  count: number,
  streams: number,
  algorithms: readonly string[],
): Promise<Finding[]> {
  const daemon = await startDaemon(bench);
  const streamBytes = (bench.quick ? 2 : 64) * MIB;
  const load = { algorithms, streams, streamBytes, messages: bench.quick ? 1 : UPLOADS_IN_A_ROW };
  const shapes =
    algorithms.length === 1
      ? [{ label: 'SHA-256', isMulti: false, atLeast: byCpu(1.8, 1.1) }]
      : [
          { label: 'SHA-256 and MD5 as two contexts', isMulti: false, atLeast: 1.6 },
          { label: 'SHA-256 and MD5 as one context', isMulti: true, atLeast: 2 },
        ];
  const entrants = shapes.flatMap(({ label, isMulti, atLeast }) =>
    [undefined, daemon].map((used) => ({
      ...streaming(bench, count, { ...load, isMulti, way: 'auto' }, used),
      work: `${count} processes × ${streams} stream${streams > 1 ? 's' : ''}, ${label}, ${used ? 'daemon' : 'no daemon'}`,
      cpuAtLeast: used ? atLeast : 0.95,
    })),
  );
  const peer = streaming(bench, count, { ...load, way: 'node:crypto' });
  return raceWithCpu(bench, count * streams * streamBytes * load.messages, entrants, peer);
}

async function put(port: number, body: Buffer): Promise<string> {
  const sent = request({ host: '127.0.0.1', port, method: 'PUT', agent: false }).end(body);
  const [response] = await once(sent, 'response');
  if (response.statusCode !== 200)
    throw new Error(`An upload got the status ${response.statusCode}`);
  return (await response.toArray()).join('');
}

async function httpUploads(bench: Bench): Promise<Finding[]> {
  const clients = 16;
  const count = bench.quick ? 1 : UPLOADS_IN_A_ROW;
  const body = Buffer.alloc((bench.quick ? 2 : 64) * MIB, 'an upload');
  const service = async (name: string, daemon?: BenchDaemon): Promise<CpuContender> => {
    const [program, ...args] = entryArgv('upload-service', name);
    const env = { ...process.env, ...envFor(bench, daemon) };
    const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    // Its workers end with it.
    bench.defer(() => child.kill('SIGKILL'));
    const [line = ''] = await Promise.race([once(child.stdout, 'data'), once(child.stdout, 'end')]);
    const { port, pids }: { port: number; pids: number[] } = JSON.parse(line);
    const cpuSeconds = () => pids.reduce((sum, pid) => sum + cpuSecondsOf(pid), 0);
    const client = async (index: number) => {
      let answers = '';
      for (let left = count; left > 0; left--) answers += await put(port, body.subarray(index));
      return answers;
    };
    return {
      name,
      daemon,
      async run() {
        const [startedMs, before] = [performance.now(), cpuSeconds()];
        const answers = await Promise.all(
          Array.from({ length: clients }, (_, index) => client(index)),
        );
        const seconds = (performance.now() - startedMs) / 1000;
        return { seconds, cpuSeconds: cpuSeconds() - before, answer: answers.join('') };
      },
    };
  };
  const work = `HTTP service of 4 processes, ${clients} uploads at once`;
  const entrants = [
    { ...(await service('digestd')), work: `${work}, no daemon`, cpuAtLeast: 0.95 },
    { ...(await service('digestd', await startDaemon(bench))), work: `${work}, daemon` },
  ];
  return raceWithCpu(bench, clients * count * body.length, entrants, await service('node:crypto'));
}

async function manyClients(bench: Bench, name: 'large' | 'media'): Promise<Finding[]> {
  const { files, bytes } = await corpus(bench, name);
  const daemon = await startDaemon(bench);
  const count = bench.quick ? 4 : CLIENTS;
  const argvs = Array.from({ length: count }, (_, index) =>
    entryArgv('file-client', ...files.filter((_, position) => position % count === index)),
  );
  const clients = await startProcesses(argvs, daemon.env);
  bench.defer(clients.stop);
  const all = (way: string) => ({ name: way, run: () => timeCue(clients, way) });
  const target =
    name === 'large'
      ? { wallAtLeast: byCpu(1.8, 1.4), headline: '32 processes through the daemon' }
      : { wallAtLeast: byCpu(2.2, 1.5) };
  const work = `${count} processes, each hashing its own ${name} files`;
  return raceWithCpu(
    bench,
    bytes,
    [{ ...all('digestd'), daemon, work, ...target }],
    all('node:crypto'),
  );
}

function sha256Streams(way: StreamLoad['way'], streams: number, streamBytes: number): StreamLoad {
  return { way, algorithms: ['sha256'], streams, streamBytes, messages: 1, isWarm: true };
}

async function manyStreams(bench: Bench): Promise<Finding[]> {
  const streamBytes = (bench.quick ? 2 : 64) * MIB;
  const delays: number[] = [];
  const ours = streaming(
    bench,
    1,
    sha256Streams('never', STREAMS, streamBytes),
    undefined,
    ({ delayMs }) => delays.push(delayMs!),
  );
  const peer = streaming(bench, 1, sha256Streams('node:crypto', STREAMS, streamBytes));
  const work = `${STREAMS} streams in one process, no daemon`;
  return [
    ...(await raceWithCpu(bench, STREAMS * streamBytes, [{ ...ours, work, wallAtLeast: 2 }], peer)),
    {
      work: `${work}: event-loop delay, p99`,
      ours: { value: median(delays), unit: 'ms' },
      target: { atMost: 5 },
    },
  ];
}

async function transports(bench: Bench): Promise<Finding[]> {
  const bytes = (bench.quick ? 32 : 1024) * MIB;
  const config = join(bench.scratch, 'no-shared-memory.cnf');
  writeFileSync(config, '[daemon]\nmax_shared_bytes_per_client = 1\n');
  const through = (daemon: BenchDaemon) =>
    streaming(bench, 1, sha256Streams('always', 4, bytes / 4), daemon);
  const work = '4 streams to the daemon, by shared memory';
  return raceWithCpu(bench, bytes, [{ ...through(await startDaemon(bench)), work }], {
    ...through(await startDaemon(bench, '--config', config)),
    name: 'copying through the socket',
  });
}

/** A command with a daemon running, against the same with none. */
async function besideDaemon(bench: Bench, name: CorpusName, algorithm: string): Promise<Finding[]> {
  const tree = await corpus(bench, name);
  const daemon = await startDaemon(bench);
  const sum = (used?: BenchDaemon, offload = 'auto') =>
    withChildCpu(
      ourSum(tree, algorithm, { env: { ...envFor(bench, used), DIGESTD_OFFLOAD: offload } }),
      used,
    );
  const work = `${name}, \`sum -a ${algorithm}\``;
  const entrants = [{ ...sum(daemon), work: `${work}, daemon`, wallAtLeast: 0.95 }];
  if (name === 'small')
    entrants.push({
      ...sum(daemon, 'always'),
      work: `${work}, \`--offload always\``,
      wallAtLeast: 0.7,
    });
  return raceWithCpu(bench, tree.bytes, entrants, { ...sum(), name: 'no daemon' });
}

async function verifyBesideDaemon(bench: Bench): Promise<Finding[]> {
  const { folder, bytes } = await corpus(bench, 'media');
  const daemon = await startDaemon(bench);
  const argv = (name: string) => digestdArgv(name, folder, '--db', join(bench.scratch, 'media.db'));
  await runProgram(argv('baseline'), { env: envFor(bench, undefined) });
  const verify = (name: string, used?: BenchDaemon) =>
    withChildCpu(command(name, argv('verify'), { env: envFor(bench, used) }), used);
  const ours = { ...verify('digestd', daemon), work: 'media, `verify`, daemon', wallAtLeast: 0.95 };
  return raceWithCpu(bench, bytes, [ours], verify('no daemon'));
}

async function autoAtEachSize(bench: Bench): Promise<Finding[]> {
  const { env, pid } = await startDaemon(bench);
  const sizes = [
    4,
    10,
    14,
    17,
    18,
    19,
    20,
    21,
    22,
    23,
    24,
    ...(bench.quick ? [] : [25, 26, 28, 30]),
  ];
  const findings: Finding[] = [];
  for (const kind of ['bytes', 'file']) {
    const argv = entryArgv(
      'ways',
      kind,
      `${pid}`,
      join(bench.scratch, 'file'),
      ...sizes.map((power) => `${2 ** power}`),
    );
    const times: Record<string, WayTimes> = JSON.parse((await runProgram(argv, { env })).stdout);
    const ratio = ({ wall }: WayTimes) => Math.min(wall.never, wall.always) / wall.auto;
    const [size, worst] = Object.entries(times).sort(([, a], [, b]) => ratio(a) - ratio(b))[0]!;
    const best = worst.wall.never < worst.wall.always ? 'never' : 'always';
    const work = `auto, one caller, ${kind}: the worst of ${sizes.length} sizes`;
    const figures = (seconds: WayTimes['wall']) => ({
      ours: { value: seconds.auto * 1000, unit: 'ms' as const },
      peer: { name: `offload: ${best}`, value: seconds[best] * 1000 },
    });
    findings.push(
      { work, ...figures(worst.wall), target: { atLeast: 0.85 }, note: `at ${size} bytes` },
      { work: `${work}: CPU time`, ...figures(worst.cpu) },
    );
  }
  return findings;
}

async function latencyUnderScan(bench: Bench): Promise<Finding> {
  const { folder } = await corpus(bench, 'media');
  const { env, socket } = await startDaemon(bench);
  const [program, ...args] = digestdArgv(
    'sum',
    '-r',
    '--offload',
    'always',
    ...Array(500).fill(folder),
  );
  const scan = spawn(program, args, { env: { ...process.env, ...env }, stdio: 'ignore' });
  bench.defer(() => scan.kill('SIGKILL'));
  const watcher = await connectToDaemon(socket);
  bench.defer(() => watcher.close());
  while ((await fetchStatus(watcher)).jobs === 0) await sleep(20);

  const { stdout } = await runProgram(entryArgv('latency', bench.quick ? '20' : '500'), { env });
  if (scan.exitCode !== null) throw new Error('The scan ended before the requests did');
  const work = 'A 1 MiB interactive request during a bulk scan, p99';
  return { work, ours: { value: Number(stdout), unit: 'ms' }, target: { atMost: 20 } };
}

async function footprint(bench: Bench): Promise<Finding[]> {
  const daemon = await startDaemon(bench);
  const memory = (work: string, atMost: number): Finding => ({
    work,
    ours: { value: daemon.residentBytes() / 1e6, unit: 'MB' },
    target: { atMost },
  });
  // V8 tidies its heap once, some seconds after the start.
  await sleep(bench.quick ? 100 : 10_000);
  const idleSeconds = bench.quick ? 1 : 10;
  const secondsBefore = cpuSecondsOf(daemon.pid);
  await sleep(idleSeconds * 1000);
  const cpuPercent = (100 * (cpuSecondsOf(daemon.pid) - secondsBefore)) / idleSeconds;
  const idle = memory('The idle daemon', 80);

  const request = { op: 'advance', method: { algorithm: 'sha256' }, final: true };
  const connections = await Promise.all(
    Array.from({ length: CONNECTIONS }, () => connectToDaemon(daemon.socket)),
  );
  bench.defer(() => connections.map((connection) => connection.close()));
  await Promise.all(
    connections.map((connection) => connection.call(request, [Buffer.alloc(65536)])),
  );
  return [
    idle,
    {
      work: "The idle daemon's CPU",
      ours: { value: cpuPercent, unit: '%' },
      target: { atMost: 0 },
    },
    memory(`The daemon with ${CONNECTIONS} connections, each after a request`, 300),
  ];
}

export default defineSuite({
  title: 'Offload and the daemon',
  rows: [
    { id: 'uploads-4x4', run: (bench) => uploads(bench, 4, 4, BOTH) },
    { id: 'uploads-16x1', run: (bench) => uploads(bench, 16, 1, BOTH) },
    { id: 'uploads-4x8', run: (bench) => uploads(bench, 4, 8, ['sha256']) },
    { id: 'uploads-http', run: httpUploads },
    { id: 'clients', run: (bench) => manyClients(bench, 'large') },
    { id: 'clients-media', run: (bench) => manyClients(bench, 'media') },
    { id: 'sum-small', run: (bench) => besideDaemon(bench, 'small', 'sha256') },
    { id: 'sum-media', run: (bench) => besideDaemon(bench, 'media', 'md5') },
    { id: 'sum-big', run: (bench) => besideDaemon(bench, 'big', 'sha256') },
    { id: 'verify', run: verifyBesideDaemon },
    { id: 'streams', run: manyStreams },
    { id: 'transport', run: transports },
    { id: 'auto', run: autoAtEachSize },
    { id: 'latency', run: latencyUnderScan },
    { id: 'footprint', run: footprint },
  ],
});
