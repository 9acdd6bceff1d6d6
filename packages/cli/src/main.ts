#!/usr/bin/env node
import { parseArgs } from 'node:util';
import { messageOf } from '#sdk';
import { type Command, EXIT_FAILED, type Flags, type OptionSpecs } from './command.js';

async function main([name = '', ...words]: string[]): Promise<number> {
  const file = new URL(`./commands/${name.replace(/\W/g, '')}.js`, import.meta.url);
  const command: Command = (await import(file.href)).default;
  const args = words.map((word) => Buffer.from(word));
  if (command.syntax === 'openssl') return command.run({ flags: {}, operands: [], args });
  const options = Object.fromEntries(
    Object.entries(command.options).map(([option, { value, short, repeatable = false }]) => [
      option,
      {
        type: value ? 'string' : 'boolean',
        multiple: repeatable,
        ...(short && { short }),
      } as const,
    ]),
  );
  const { values, positionals } = parseArgs({ args: words, options, allowPositionals: true });
  const operands = positionals.map((word) => Buffer.from(word));
  return command.run({ flags: values as Flags<OptionSpecs>, operands, args });
}

try {
  process.exitCode = await main(process.argv.slice(2));
} catch (error) {
  process.stderr.write(`digestd: ${messageOf(error)}\n`);
  process.exitCode = EXIT_FAILED;
}
