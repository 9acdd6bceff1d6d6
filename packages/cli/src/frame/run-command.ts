import { readFileSync } from 'node:fs';
import { type Command, EXIT_OK } from '../command.js';
import { stdout } from '../terminal/streams.js';
import { version } from './catalog.js';
import { COMMON_OPTIONS, parseOptions } from './parse-options.js';

/** Takes the common options out of a line whose other options the command reads itself. */
function parseOpenSslLine(args: readonly Buffer[]) {
  const common: Buffer[] = [];
  const rest: Buffer[] = [];
  for (let at = 0; at < args.length; at++) {
    const word = args[at]!.toString();
    if (word === '--') rest.push(...args.slice(at));
    if (word === '--') break;
    if (word === '--config') common.push(...args.slice(at, ++at + 1));
    else if (word === '-help') common.push(Buffer.from('--help'));
    else (/^--(config=|help$|version$)/.test(word) ? common : rest).push(args[at]!);
  }
  return { ...parseOptions(COMMON_OPTIONS, common), args: rest };
}

/** `invocation` is what the user typed to name the command, for its help. */
export async function runCommand(
  invocation: string,
  command: Command,
  args: readonly Buffer[],
): Promise<number> {
  const line =
    command.syntax === 'openssl'
      ? parseOpenSslLine(args)
      : { ...parseOptions({ ...command.options, ...COMMON_OPTIONS }, args), args };
  if (line.flags.help) {
    stdout.write((await import('./help.js')).commandHelp(invocation, command));
    return EXIT_OK;
  }
  if (line.flags.version) {
    stdout.write(`digestd ${version()}\n`);
    return EXIT_OK;
  }
  // Through the environment, so that workers and child processes read the same file.
  if (line.flags.config !== undefined) process.env.DIGESTD_CONF = line.flags.config;
  return command.run(line as Parameters<Command['run']>[0]);
}

/**
 * The arguments after the script's name, as the bytes that were typed. Node decodes them as UTF-8
 * and loses whatever is not; Linux still has the originals.
 */
export function argumentBytes(): Buffer[] {
  const words = process.argv.slice(2);
  const decoded = words.map((word) => Buffer.from(word));
  if (!words.some((word) => word.includes('\ufffd'))) return decoded;
  let commandLine: string;
  try {
    commandLine = readFileSync('/proc/self/cmdline', 'latin1');
  } catch {
    return decoded;
  }
  const originals = commandLine
    .split('\0')
    .slice(-words.length - 1, -1)
    .map((word) => Buffer.from(word, 'latin1'));
  return words.every((word, at) => originals[at]?.toString() === word) ? originals : decoded;
}
