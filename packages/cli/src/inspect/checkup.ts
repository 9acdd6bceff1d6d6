import { existsSync } from 'node:fs';
import { configuredLibrary, describeKernels, LibraryContext } from '#engines';
import { usableCpus } from '#engines/pool';
import { daemonMayAnswer, findDaemon, offloadMode } from '#sdk';
import { fetchStatus } from '#sdk/client';
import { messageOf, nodeOs, socketPaths, whyNoAddon } from '#system';

const DAEMON_WAIT_MS = 5000;

export function examineCpu() {
  const cpus = nodeOs().cpus();
  const facts = { model: cpus[0]?.model.trim() ?? process.arch, usable: usableCpus() };
  try {
    const kernels = describeKernels();
    const dropped = kernels.find((family) => family.kernels.some((it) => it.status === 'failed'));
    const fault = dropped && `a kernel of ${dropped.algorithms[0]} gave a wrong digest`;
    return { ...facts, noAddon: whyNoAddon(), kernels, fault };
  } catch (error) {
    return { ...facts, noAddon: undefined, kernels: [], fault: messageOf(error) };
  }
}

/** If the configuration is at fault, the library is one without it. */
export function examineConfig() {
  const file = process.env.DIGESTD_CONF || undefined;
  try {
    return { file, library: configuredLibrary(file).library, fault: undefined };
  } catch (error) {
    return { file, library: new LibraryContext(), fault: messageOf(error) };
  }
}

async function askDaemon() {
  const connection = (await findDaemon('always'))!;
  const { pid, protocolVersion, engines } = await fetchStatus(connection);
  return { socket: connection.path, pid, protocolVersion, engines };
}

export interface DaemonFindings {
  /** Something is set up to work, and does not. */
  readonly fault?: string | undefined;
  readonly sockets: readonly string[];
  readonly offload?: string;
  readonly answer?: Awaited<ReturnType<typeof askDaemon>>;
  /** Why work stays in this process. */
  readonly unused?: string;
}

function whyUnused(offload: string): string | undefined {
  if (offload === 'never') return 'DIGESTD_OFFLOAD is never';
  if (offload === 'always' || daemonMayAnswer('auto')) return undefined;
  return 'root offloads only when DIGESTD_SOCKET is set, or with --offload always';
}

export async function examineDaemon(): Promise<DaemonFindings> {
  const sockets = socketPaths();
  let offload: string | undefined;
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    const silence = new Error(`The daemon did not answer in ${DAEMON_WAIT_MS / 1000} s`);
    timer = setTimeout(reject, DAEMON_WAIT_MS, silence);
  });
  try {
    offload = offloadMode({});
    const answer = await Promise.race([askDaemon(), timeout]);
    const failed = answer.engines.find(({ state }) => state === 'failed');
    const fault = failed && `the daemon took out its ${failed.id} engine: ${failed.reason}`;
    return { sockets, offload, answer, unused: whyUnused(offload), fault };
  } catch (error) {
    const hasSocket = sockets.some((path) => existsSync(path));
    const isExpected = hasSocket || offload === undefined || offload === 'always';
    return { sockets, offload, [isExpected ? 'fault' : 'unused']: messageOf(error) };
  } finally {
    clearTimeout(timer);
  }
}
