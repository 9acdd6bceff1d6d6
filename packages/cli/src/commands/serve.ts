import { once } from 'node:events';
import { Daemon } from '#daemon';
import { defineCommand, EXIT_OK } from '../command.js';
import { warn } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Run the daemon',
  usage: ['[OPTION]...'],
  options: { socket: { value: 'PATH', help: 'listen at PATH' } },
  examples: [{ line: 'digestd serve', effect: 'serve this user, until stopped' }],
  async run({ flags }) {
    const daemon = await Daemon.start({ socket: flags.socket });
    warn('listening');
    await Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
    await daemon.drain();
    return EXIT_OK;
  },
});
