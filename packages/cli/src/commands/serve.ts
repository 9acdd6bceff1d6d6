import { LOG_LEVELS, startService } from '#daemon/service';
import { requireDaemonPlatform } from '#system';
import { defineCommand, UsageError } from '../command.js';
import { loadSettings } from '../service/settings.js';

export default defineCommand({
  summary: 'Run the daemon',
  usage: ['[OPTION]...'],
  description:
    'Each option overrides the setting of its name in the [daemon] section of the configuration. ' +
    'SIGHUP reads that file again. SIGTERM lets the work under way finish, and then stops.',
  options: {
    socket: { value: 'PATH', help: 'Listen here, unless systemd passes a socket' },
    group: { value: 'GROUP', help: 'Serve the members of this group too' },
    threads: {
      short: 'j',
      value: 'N',
      help: 'Hash on at most N threads (default: every usable CPU)',
    },
    'idle-exit': { value: 'TIME', help: 'Stop after this long without work, or "never"' },
    'drain-timeout': { value: 'TIME', help: 'Wait this long for work under way when stopping' },
    'metrics-port': { value: 'PORT', help: 'Serve Prometheus metrics on 127.0.0.1' },
    'log-level': {
      value: 'LEVEL',
      choices: LOG_LEVELS,
      help: 'Log this level and worse: debug, info (the default), warn or error',
    },
  },
  examples: [
    { line: 'digestd serve', effect: 'Serve this user, until stopped' },
    {
      line: 'digestd serve --socket /tmp/d.sock -j 4',
      effect: 'For clients with DIGESTD_SOCKET set',
    },
  ],

  async run({ flags, operands }) {
    if (operands.length > 0) throw new UsageError('serve takes options only');
    requireDaemonPlatform();
    await startService(() => loadSettings(flags));
    // The service ends the process.
    return new Promise<never>(() => {});
  },
});
