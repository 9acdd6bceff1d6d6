import { setTimeout as sleep } from 'node:timers/promises';
import { jsonLine } from '#integrity/names';
import { requireDaemon } from '#sdk';
import { type DaemonStatus, fetchStatus } from '#sdk/client';
import { messageOf } from '#system';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { statusText } from '../service/status-text.js';
import { stdout, warn } from '../terminal/streams.js';

const WATCH_INTERVAL_MS = 1000;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

interface Reading {
  readonly status: DaemonStatus;
  readonly socket: string;
  readonly atMs: number;
}

async function takeReading(): Promise<Reading> {
  const connection = await requireDaemon();
  return {
    status: await fetchStatus(connection),
    socket: connection.path,
    atMs: performance.now(),
  };
}

function rateBetween(before: Reading | undefined, now: Reading): number | undefined {
  if (before?.status.pid !== now.status.pid) return undefined;
  return ((now.status.bytesHashed - before.status.bytesHashed) * 1000) / (now.atMs - before.atMs);
}

/** Outlasts the daemon: while there is none it says so once, and goes on asking. */
async function watch(asJson: boolean): Promise<never> {
  let before: Reading | undefined;
  for (let now: Reading | undefined = await takeReading(); ; ) {
    if (now && asJson) {
      stdout.write(jsonLine(now.status));
    } else if (now) {
      const text = statusText(now.status, now.socket, rateBetween(before, now));
      stdout.write(stdout.isTerminal ? CLEAR_SCREEN + text : `${text}\n`);
    }
    stdout.flush();
    await sleep(WATCH_INTERVAL_MS);
    before = now;
    now = await takeReading().catch((error: unknown) => {
      if (before) warn(messageOf(error));
      return undefined;
    });
  }
}

export default defineCommand({
  summary: "Show the daemon's clients, queue, lanes and engines",
  usage: ['[OPTION]...'],
  description: 'The exit status is 2 if no daemon answers.',
  options: {
    socket: { value: 'PATH', help: 'Ask the daemon that listens here' },
    json: { help: 'Print one JSON object' },
    watch: { help: 'Print again each second, until interrupted' },
    metrics: { help: "Print Prometheus's text format" },
  },
  examples: [
    { line: 'digestd status --watch', effect: 'See work arrive, and how full the lanes are' },
    { line: 'digestd status --json | jq .bytesHashed', effect: 'Check that an app offloads' },
  ],

  async run({ flags, operands }) {
    if (operands.length > 0) throw new UsageError('status takes options only');
    if (flags.metrics && (flags.json || flags.watch)) {
      throw new UsageError('--metrics goes with neither --json nor --watch');
    }
    if (flags.socket) process.env.DIGESTD_SOCKET = flags.socket;
    if (flags.watch) return watch(flags.json ?? false);
    const { status, socket } = await takeReading();
    if (flags.metrics) stdout.write(await (await import('#daemon/service')).metricsText(status));
    else stdout.write(flags.json ? jsonLine(status) : statusText(status, socket));
    return EXIT_OK;
  },
});
