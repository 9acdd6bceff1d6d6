import { createHash } from 'node:crypto';
import {
  mkdtempSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectToDaemon, type DaemonStatus, fetchStatus } from '#sdk/client';
import {
  type ClientPlan,
  type ClientReport,
  picker,
  writeMortalConfig,
  writeSamples,
} from './plan.js';
import { kill, launchClient, launchDaemon, type Running, writeOpensslConfig } from './processes.js';

export { writeMortalConfig };

export interface SoakOptions {
  readonly seed: number;
  readonly kills: number;
  readonly killEveryMs: number;
  /** Adds clients that hash through the OpenSSL module. They need the `openssl` command. */
  readonly withModule: boolean;
  /** Called after each kill, with the state of the daemon that is never killed. */
  readonly onSample?: (sample: {
    residentBytes: number;
    descriptors: number;
    calls: number;
  }) => void;
}

export interface SoakReport {
  readonly calls: number;
  readonly bytesOffloaded: number;
  readonly workersDied: number;
  /** The answered requests of several jobs, by their operation. */
  readonly batches: Readonly<Record<string, number>>;
  /** The least that the daemons hashed for the module: only its open connections can be counted. */
  readonly moduleBytes: number;
  readonly problems: readonly string[];
}

const FAULTS = ['worker', 'SIGKILL', 'client', 'SIGTERM', 'SIGSTOP', 'client'] as const;
/** How long the end waits for a kind of work that no daemon has yet been seen to do. */
const PATIENCE_MS = 60_000;

async function statusAt(socket: string): Promise<DaemonStatus> {
  const connection = await connectToDaemon(socket);
  return fetchStatus(connection).finally(() => connection.close());
}

/** Has the daemon hash a file that kills the first worker to see it. Gives what went wrong. */
async function killWorker(socket: string, folder: string, count: number): Promise<string[]> {
  const path = join(folder, 'fatal');
  const content = Buffer.from(`die ${join(folder, `marker-${count}`)};`);
  writeFileSync(path, content);
  const [connection, file] = await Promise.all([connectToDaemon(socket), open(path)]);
  try {
    const fields = { op: 'file', methods: [{ algorithm: 'sha1', engine: 'mortal' }] };
    const { body } = await connection.start({ fields, descriptors: [file.fd] }).reply;
    return body.equals(createHash('sha1').update(content).digest())
      ? []
      : ['a retried job is wrong'];
  } finally {
    connection.close();
    await file.close();
  }
}

function descriptorsOf({ child }: Running): string[] {
  const folder = `/proc/${child.pid}/fd`;
  return readdirSync(folder).flatMap((fd) => {
    try {
      return [readlinkSync(join(folder, fd))];
    } catch {
      return [];
    }
  });
}

/** What a daemon still holds when its clients have gone, once it has had time to let go. */
async function leftovers(daemon: Running, socket: string, folder: string): Promise<string[]> {
  for (let tries = 100; ; tries--) {
    const { inFlight, connections, lanes } = await statusAt(socket);
    const counts = Object.entries({ ...inFlight, connections, busyLanes: lanes.busyLanes });
    const held = [
      ...counts.filter(([, count]) => count !== 0).map(([name, count]) => `${count} ${name}`),
      ...descriptorsOf(daemon).filter((it) => it.startsWith(folder) || it.includes('memfd')),
    ];
    if (held.length === 0 || tries === 0) return held.map((what) => `the daemon kept ${what}`);
    await sleep(100);
  }
}

/**
 * Two daemons under load. One is killed, stopped and restarted, and its clients must not notice.
 * The other has its clients and its workers killed, and must keep nothing of them.
 */
export async function runSoak({
  seed,
  kills,
  killEveryMs,
  withModule,
  onSample,
}: SoakOptions): Promise<SoakReport> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'digestd-soak-')));
  const [steadySocket, victimSocket] = [join(folder, 'steady'), join(folder, 'victim')];
  const config = writeMortalConfig(folder);
  const pick = picker(`${seed}`);
  const problems: string[] = [];
  const all: Running[] = [];
  const keep = (running: Running): Running => all[all.push(running) - 1]!;
  let calls = 0;
  const batches: Record<string, number> = { files: 0, advanceMany: 0 };
  const onReport = (report: ClientReport): void => {
    if (report.batch) batches[report.batch]!++;
    calls += report.calls;
    problems.push(...report.problems);
  };
  const modulePids = new Set<number>();
  const newClient = (socket: string, kind: ClientPlan['kind']): Running => {
    const isDaemonKilled = socket === victimSocket;
    const plan = { kind, folder, seed: `${seed}/${all.length}`, isDaemonKilled };
    const client = keep(launchClient(socket, plan, onReport));
    if (kind === 'module') modulePids.add(client.child.pid!);
    return client;
  };
  const moduleBytes = new Map<string, number>();
  const countModuleBytes = async (): Promise<void> => {
    for (const daemon of await Promise.all([steadySocket, victimSocket].map(statusAt))) {
      for (const { pid, bytesHashed } of daemon.clients) {
        const key = `${daemon.pid} ${pid}`;
        if (modulePids.has(pid) && bytesHashed > (moduleBytes.get(key) ?? 0))
          moduleBytes.set(key, bytesHashed);
      }
    }
  };
  // Every client falls back in silence, so right digests alone would prove nothing.
  const unseen = (): string[] => [
    ...Object.keys(batches).filter((operation) => batches[operation] === 0),
    ...(withModule && moduleBytes.size === 0 ? ['the module'] : []),
  ];

  try {
    writeSamples(folder);
    const steady = keep(await launchDaemon(steadySocket, config));
    let victim = keep(await launchDaemon(victimSocket, config));
    if (withModule) writeOpensslConfig(folder);
    const kinds: ClientPlan['kind'][] = withModule ? ['sdk', 'module', 'sdk'] : ['sdk', 'sdk'];
    const clients = [steadySocket, victimSocket].flatMap((socket) =>
      kinds.map((kind) => newClient(socket, kind)),
    );

    for (let count = 0; count < kills; count++) {
      // Some work between any two faults, however slow the machine.
      const callsBefore = calls;
      do await sleep(killEveryMs * pick([0.1, 0.5, 1, 2]));
      while (calls < callsBefore + 5 && problems.length === 0);
      await countModuleBytes();
      const fault = FAULTS[count] ?? pick(FAULTS);
      if (fault === 'worker') {
        problems.push(...(await killWorker(steadySocket, folder, count)));
      } else if (fault === 'client') {
        const at = pick([0, 1]);
        await kill(clients[at]!);
        clients[at] = newClient(steadySocket, kinds[at]!);
      } else {
        victim.child.kill(fault);
        await (fault === 'SIGSTOP' ? sleep(pick([200, 4000])) : victim.ended);
        await kill(victim);
        victim = keep(await launchDaemon(victimSocket, config));
      }
      const { residentBytes } = await statusAt(steadySocket);
      onSample?.({ residentBytes, descriptors: descriptorsOf(steady).length, calls });
    }

    const deadline = Date.now() + PATIENCE_MS;
    while (unseen().length > 0 && Date.now() < deadline) await sleep(200).then(countModuleBytes);
    problems.push(...unseen().map((work) => `no daemon served ${work}`));

    for (const { child } of clients) child.stdin!.end();
    for (const status of await Promise.all(clients.map(({ ended }) => ended))) {
      if (status !== 0) problems.push(`a client ended with ${status}`);
    }
    problems.push(...(await leftovers(steady, steadySocket, folder)));
    const { bytesHashed, workers } = await statusAt(steadySocket);
    return {
      calls,
      bytesOffloaded: bytesHashed,
      workersDied: workers.died,
      batches,
      moduleBytes: [...moduleBytes.values()].reduce((sum, bytes) => sum + bytes, 0),
      problems,
    };
  } finally {
    await Promise.all(all.map(kill));
    rmSync(folder, { recursive: true, force: true });
  }
}
