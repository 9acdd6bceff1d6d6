// Processes that start their work together, and count the CPU time of all their threads.
import { type ChildProcess, fork } from 'node:child_process';

export interface Answer {
  readonly answer: string;
  readonly delayMs?: number | undefined;
}

export interface Report extends Answer {
  readonly cpuSeconds: number;
  readonly peakBytes: number;
}

/** In such a process. Node's own start is not counted, but what the work loads is. */
export function answerOnCue(work: (cue: string) => Promise<Answer>): void {
  process.on('message', async (cue: string) => {
    const before = process.cpuUsage();
    const answer = await work(cue);
    const { user, system } = process.cpuUsage(before);
    const peakBytes = process.resourceUsage().maxRSS * 1024;
    process.send!({ ...answer, cpuSeconds: (user + system) / 1e6, peakBytes } satisfies Report);
  });
  process.send!('ready');
}

function nextMessage<Message>(child: ChildProcess): Promise<Message> {
  return new Promise((resolve, reject) => {
    const onExit = () => reject(new Error(`${child.spawnargs[1]} ended early`));
    child.once('exit', onExit).once('message', (message) => {
      child.off('exit', onExit);
      resolve(message as Message);
    });
  });
}

export interface Processes {
  cue(cue: string): Promise<Report[]>;
  stop(): void;
}

export async function startProcesses(
  argvs: readonly (readonly string[])[],
  env: Readonly<Record<string, string>>,
): Promise<Processes> {
  const children = argvs.map(([, entry, ...args]) =>
    fork(entry!, args, { env: { ...process.env, ...env } }),
  );
  const stop = () => {
    for (const child of children) child.kill('SIGKILL');
  };
  await Promise.all(children.map(nextMessage)).catch((error: unknown) => {
    stop();
    throw error;
  });
  return {
    cue(cue) {
      for (const child of children) child.send(cue);
      return Promise.all(children.map(nextMessage<Report>));
    },
    stop,
  };
}
