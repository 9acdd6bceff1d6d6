import { READ_OPTIONS, readOptions } from '../baselines/flags.js';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { INODE_OPTIONS } from '../flags/scale.js';
import { abortOnInterrupt } from '../terminal/signals.js';
import { warn } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Hash files for the scans that run with --queue',
  usage: ['--queue URL --root DIR [OPTION]...'],
  description: `Start one on each host. It serves each scan whose tree is DIR or is below DIR, one at a
    time, until a signal ends it. It reads nothing outside DIR, and writes no file.

    DIGESTD_QUEUE_PASSWORD keeps the password out of the URL, and so out of the list of processes.`,
  options: {
    queue: { value: 'URL', help: 'The server: redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB]' },
    root: { value: 'DIR', bytes: true, help: 'Where this host has the tree' },
    ...INODE_OPTIONS,
    ...READ_OPTIONS,
  },
  mainOptions: ['queue', 'root'],
  examples: [
    {
      line: 'digestd worker --queue redis://queue.example.org --root /mnt/archive',
      effect: 'Serve the scans of /mnt/archive, wherever their coordinator has it',
    },
  ],
  async run({ flags, operands }) {
    if (flags.queue === undefined || !flags.root || operands.length > 0) {
      throw new UsageError('give --queue URL and --root DIR, and no operand');
    }
    const { parseQueueUrl, runWorker } = await import('#cluster/queue');
    await runWorker({
      address: parseQueueUrl(flags.queue),
      root: flags.root,
      ignoresInodes: flags['ignore-inodes'],
      reading: readOptions(flags),
      signal: abortOnInterrupt(),
      onNotice: warn,
    });
    return EXIT_OK;
  },
});
