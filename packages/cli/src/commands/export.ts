import { exportBaseline } from '#integrity/baseline';
import { LIST_FORMATS } from '#integrity/formats';
import { listKind } from '#integrity/lists';
import type { Output } from '#integrity/output';
import { toByteString } from '#system';
import { DATABASE_OPTIONS, optionalFolder } from '../baselines/flags.js';
import { KEY_OPTIONS, withKeys } from '../baselines/keys.js';
import { useWithTree } from '../baselines/outputs.js';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { ALGORITHM_OPTIONS, chosenAlgorithms } from '../lists/options.js';
import { withOutputFile } from '../terminal/output-file.js';
import { stdout } from '../terminal/streams.js';

export default defineCommand({
  summary: 'Write the digests of a baseline as a checksum list',
  usage: ['[OPTION]... [DIR]'],
  description: 'No file is read. Names start at the root of the tree, and links are left out.',
  options: {
    ...DATABASE_OPTIONS,
    format: { value: 'FORMAT', choices: LIST_FORMATS, help: 'How to write the list' },
    json: { help: 'The same as --format json' },
    ...ALGORITHM_OPTIONS,
    output: { short: 'o', value: 'FILE', bytes: true, help: 'Write the list to FILE, atomically' },
    ...KEY_OPTIONS,
  },
  examples: [
    {
      line: 'digestd export /srv/photos -o SHA256SUMS',
      effect: 'Make a list that sha256sum -c reads',
    },
  ],
  async run({ flags, operands }) {
    const root = optionalFolder(operands);
    if (flags.json && (flags.format ?? 'json') !== 'json') {
      throw new UsageError(`a list cannot be both ${flags.format} and json`);
    }
    const file = flags.output?.toString() === '-' ? undefined : flags.output;
    const format = flags.json ? 'json' : flags.format;
    const options = { database: flags.db, format, algorithms: chosenAlgorithms(flags) } as const;
    await withKeys(flags, ({ publicKey }) => {
      async function write(output: Output): Promise<void> {
        for await (const piece of exportBaseline(root, { ...options, publicKey }))
          output.writeByteString(piece.toString('latin1'));
      }
      if (!file) return write(stdout);
      return withOutputFile(file, write, useWithTree(listKind(toByteString(file)), root, flags));
    });
    return EXIT_OK;
  },
});
