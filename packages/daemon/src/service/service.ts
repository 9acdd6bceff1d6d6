import type { Logger } from 'pino';
import { Daemon, type Limits } from '#daemon';
import type { LibraryContext } from '#engines';
import { messageOf, socketPaths } from '#system';
import { createLog, type LogLevel } from './log.js';
import { serveMetrics } from './metrics-server.js';
import { Notifier, takePassedSocket } from './systemd.js';

const ACTIVATED_IDLE_EXIT_MS = 5 * 60_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const FIXED_AT_START = ['socket', 'group', 'metricsPort'] as const;

export interface ServiceSettings {
  readonly library: LibraryContext;
  readonly limits: Partial<Limits>;
  readonly socket?: string;
  readonly group?: number;
  readonly threads?: number;
  readonly logLevel?: LogLevel;
  /** 0 is never. */
  readonly idleExitMs?: number;
  readonly drainTimeoutMs?: number;
  readonly metricsPort?: number;
}

/** The daemon as a process: its signals, its log, and what it tells a service manager. */
class Service {
  readonly #load: () => ServiceSettings;
  readonly #passed = takePassedSocket();
  readonly #notifier = new Notifier((error) => this.#log.warn(error.message));
  readonly #atStart: ServiceSettings;
  #settings: ServiceSettings;
  #log!: Logger;
  #daemon!: Daemon;
  #idleTimer: NodeJS.Timeout | undefined;

  /** Starting, reloading and stopping never overlap, and nothing follows a stop. */
  #steps: Promise<unknown> = Promise.resolve();

  constructor(load: () => ServiceSettings) {
    this.#load = load;
    this.#settings = this.#atStart = load();
  }

  run(): Promise<unknown> {
    process.on('SIGHUP', () => this.#next(() => this.#reload()));
    // A repeat does not hurry it: npm and a terminal both pass on the same Ctrl-C.
    for (const signal of ['SIGTERM', 'SIGINT']) {
      process.on(signal, () => this.#next(() => this.#stop(signal)));
    }
    this.#steps = this.#start();
    return this.#steps;
  }

  #next(step: () => Promise<void>): void {
    this.#steps = this.#steps.then(step).catch((error: unknown) => this.#abandon(error));
  }

  async #start(): Promise<void> {
    const { socket = socketPaths()[0], logLevel = 'info', metricsPort } = this.#settings;
    const log = await createLog(logLevel);
    this.#log = log;
    this.#daemon = await Daemon.start({
      ...this.#settings,
      socket: this.#passed?.fd ?? socket,
      log,
      onFatal: (error) => this.#abandon(error),
    });
    let metrics: string | undefined;
    try {
      if (metricsPort !== undefined) {
        metrics = await serveMetrics(metricsPort, () => this.#daemon.status(), log);
      }
    } catch (error) {
      await this.#daemon.close();
      throw error;
    }
    this.#watchIdleness();
    this.#notifier.feedWatchdog();
    this.#notifier.ready();
    const activated = this.#passed !== undefined;
    log.info({ socket: this.#passed?.path ?? socket, activated, metrics }, 'listening');
  }

  async #reload(): Promise<void> {
    this.#notifier.reloading();
    try {
      await this.#apply(this.#load());
      this.#log.info('reloaded');
    } catch (error) {
      this.#log.error({ reason: messageOf(error) }, 'kept the old configuration');
    }
    this.#notifier.ready();
  }

  async #apply(settings: ServiceSettings): Promise<void> {
    const old = this.#settings;
    try {
      await this.#daemon.reconfigure(settings);
    } catch (error) {
      await this.#daemon.reconfigure(old);
      settings.library.dispose();
      throw error;
    }
    this.#settings = settings;
    old.library.dispose();
    this.#log.level = settings.logLevel ?? 'info';
    this.#watchIdleness();
    const waiting = FIXED_AT_START.filter((name) => settings[name] !== this.#atStart[name]);
    if (waiting.length > 0) this.#log.warn({ settings: waiting }, 'these changes need a restart');
  }

  /** By default only a daemon that its socket will start again exits, and none that is scraped. */
  #watchIdleness(): void {
    clearTimeout(this.#idleTimer);
    const comesBack = this.#passed && this.#atStart.metricsPort === undefined;
    const limitMs = this.#settings.idleExitMs ?? (comesBack ? ACTIVATED_IDLE_EXIT_MS : 0);
    if (limitMs === 0) return;
    const leftMs = Math.min(limitMs - this.#daemon.idleMs, LONGEST_TIMER_MS);
    if (leftMs > 0) this.#idleTimer = setTimeout(() => this.#watchIdleness(), leftMs);
    else this.#next(() => this.#stop('idle'));
  }

  async #stop(reason: string): Promise<never> {
    this.#notifier.stopping();
    this.#log.info({ reason }, 'draining');
    await this.#daemon.drain(this.#settings.drainTimeoutMs);
    const { jobs, bytesHashed } = this.#daemon.status();
    this.#log.info({ jobs, bytesHashed }, 'stopped');
    this.#exit(0);
  }

  /** Clients carry on by themselves, and the service manager starts another daemon. */
  #abandon(error: unknown): void {
    // A failure to start is `run`'s to report.
    if (!this.#daemon) return;
    this.#log.fatal({ reason: messageOf(error) }, 'giving up');
    // This removes the socket at once. The rest of it may never end.
    this.#daemon.close().catch(() => {});
    this.#exit(1);
  }

  #exit(status: number): never {
    // Node waits for its workers at exit, and would wait forever for a stuck one.
    if (this.#daemon.status().workers.abandoned > 0) process.kill(process.pid, 'SIGKILL');
    process.exit(status);
  }
}

/**
 * Makes this process the daemon, and resolves once it is listening. It ends the process itself.
 * `load` is called again at each SIGHUP.
 */
export async function startService(load: () => ServiceSettings): Promise<void> {
  await new Service(load).run();
}
