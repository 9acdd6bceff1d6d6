import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { loadAllCommands, version } from '../frame/catalog.js';
import { manualPage } from '../frame/manual-page.js';
import { stdout } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Print the manual page, in roff',
  usage: [''],
  options: {},
  examples: [
    { line: 'digestd manual | man -l -', effect: 'Read it' },
    { line: 'digestd manual > /usr/local/share/man/man1/digestd.1', effect: 'Install it' },
  ],
  async run({ operands }) {
    if (operands.length > 0) throw new UsageError('manual takes no argument');
    stdout.write(manualPage(await loadAllCommands(), version()));
    return EXIT_OK;
  },
});
