import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectToDaemon, fetchStatus } from '#sdk/client';
import {
  type Bench,
  type BenchDaemon,
  byCpu,
  type Contender,
  corpus,
  defineSuite,
  digestdArgv,
  entryArgv,
  type Finding,
  inProcess,
  median,
  race,
  runProgram,
  selfTimed,
  startDaemon,
  versus,
} from '#tools/bench';
import type { WayTimes } from '../offload/ways.entry.js';

const MIB = 1024 * 1024;
const CLIENTS = 32;
const STREAMS = 64;
const CONNECTIONS = 1000;

async function manyClients(bench: Bench, name: 'large' | 'media'): Promise<Finding> {
  const { files, bytes } = await corpus(bench, name);
  const { env } = await startDaemon(bench);
  const count = bench.quick ? 4 : CLIENTS;
  const clients = Array.from({ length: count }, (_, index) => {
    const own = files.filter((_, position) => position % count === index);
    const [, entry, ...args] = entryArgv('file-client', ...own);
    const child = fork(entry!, args, { env: { ...process.env, ...env } });
    bench.defer(() => child.kill('SIGKILL'));
    return child;
  });
  const answers = () => Promise.all(clients.map((child) => once(child, 'message')));
  await answers();
  const all = (way: string) =>
    inProcess(way, async () => {
      for (const child of clients) child.send(way);
      return (await answers()).map(([digests]) => digests).join('\n');
    });
  const { ours, peer } = await race(bench, { ours: [all('digestd')], peers: [all('node:crypto')] });
  const target = { atLeast: byCpu(1.8, 1.4), headline: '32 processes through the daemon' };
  const options = { bytes, ...(name === 'large' && target) };
  return versus(`${count} processes, each hashing its own ${name} files`, ours[0]!, peer, options);
}

async function manyStreams(bench: Bench): Promise<Finding[]> {
  const streamBytes = (bench.quick ? 2 : 64) * MIB;
  const argv = (way: string) => entryArgv('streams', way, `${STREAMS}`, `${streamBytes}`);
  const delays: number[] = [];
  const ourStreams: Contender = {
    name: 'digestd',
    async run() {
      const { stdout, peakBytes } = await runProgram(argv('never'));
      const { delayMs, ...sample } = JSON.parse(stdout);
      delays.push(delayMs);
      return { ...sample, peakBytes };
    },
  };
  const peers = [selfTimed('node:crypto', argv('node:crypto'))];
  const { ours, peer } = await race(bench, { ours: [ourStreams], peers });
  const work = `${STREAMS} streams in one process, no daemon`;
  return [
    versus(work, ours[0]!, peer, { atLeast: 2, bytes: STREAMS * streamBytes }),
    {
      work: `${work}: event-loop delay, p99`,
      ours: { value: median(delays), unit: 'ms' },
      target: { atMost: 5 },
    },
  ];
}

async function transports(bench: Bench): Promise<Finding> {
  const bytes = (bench.quick ? 32 : 1024) * MIB;
  const config = join(bench.scratch, 'no-shared-memory.cnf');
  writeFileSync(config, '[daemon]\nmax_shared_bytes_per_client = 1\n');
  const through = (name: string, daemon: BenchDaemon) =>
    selfTimed(name, entryArgv('streams', 'always', '4', `${bytes / 4}`), { daemon });
  const { ours, peer } = await race(bench, {
    ours: [through('shared memory', await startDaemon(bench))],
    peers: [through('copying through the socket', await startDaemon(bench, '--config', config))],
  });
  return versus('4 streams to the daemon, by shared memory', ours[0]!, peer, { bytes });
}

async function autoAtEachSize(bench: Bench): Promise<Finding[]> {
  const { env } = await startDaemon(bench);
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
      join(bench.scratch, 'file'),
      ...sizes.map((power) => `${2 ** power}`),
    );
    const times: Record<string, WayTimes> = JSON.parse((await runProgram(argv, { env })).stdout);
    const ratio = ({ auto, never, always }: WayTimes) => Math.min(never, always) / auto;
    const [size, worst] = Object.entries(times).sort(([, a], [, b]) => ratio(a) - ratio(b))[0]!;
    const best = worst.never < worst.always ? 'never' : 'always';
    findings.push({
      work: `auto, one caller, ${kind}: the worst of ${sizes.length} sizes`,
      ours: { value: worst.auto * 1000, unit: 'ms' },
      peer: { name: `offload: ${best}`, value: worst[best] * 1000 },
      target: { atLeast: 0.85 },
      note: `at ${size} bytes`,
    });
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

function cpuTicks(pid: number): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]!
    .split(' ')
    .slice(11);
  return Number(user) + Number(system);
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
  const ticksBefore = cpuTicks(daemon.pid);
  await sleep(idleSeconds * 1000);
  const cpuPercent = (cpuTicks(daemon.pid) - ticksBefore) / idleSeconds;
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
    { id: 'clients', run: (bench) => manyClients(bench, 'large') },
    { id: 'clients-media', run: (bench) => manyClients(bench, 'media') },
    { id: 'streams', run: manyStreams },
    { id: 'transport', run: transports },
    { id: 'auto', run: autoAtEachSize },
    { id: 'latency', run: latencyUnderScan },
    { id: 'footprint', run: footprint },
  ],
});
