import { quoteName } from '#integrity/names';
import { os, toBuffer, toPath } from '#system';
import { type Flags, type OptionSpec, type OptionSpecs, UsageError } from '../command.js';
import { warn } from '../terminal/streams.js';

const DASH = 0x2d;

const PATH_VALUES = ['FILE', 'DIR', 'LIST', 'PATH', 'COPY', 'PATTERN'];

/** An option's value as its command gets it. The value's name in help tells whether it is a path. */
export function optionValue({ value, bytes }: OptionSpec, given: Buffer): string | Buffer {
  const spelled = PATH_VALUES.includes(value!) ? toBuffer(toPath(given)) : given;
  return bytes ? spelled : spelled.toString();
}

/** Every command takes these. */
export const COMMON_OPTIONS = {
  config: { value: 'FILE', help: 'Read this configuration file, in place of DIGESTD_CONF' },
  help: { help: 'Show this help' },
  version: { help: 'Show the version' },
} as const satisfies OptionSpecs;

function inQuotes(word: string | Buffer): string {
  const quoted = quoteName(word);
  return /^['"]/.test(quoted) ? quoted : `'${quoted}'`;
}

function findLong(specs: OptionSpecs, typed: string): string {
  if (Object.hasOwn(specs, typed)) return typed;
  const matches = Object.keys(specs).filter((name) => name.startsWith(typed));
  // `--excl` is `--exclude`, though there is `--exclude-from` too.
  const stem = matches.find((name) => matches.every((other) => `${other}-`.startsWith(`${name}-`)));
  if (stem) return stem;
  const shown = inQuotes(`--${typed}`);
  if (matches.length === 0) throw new UsageError(`unrecognized option ${shown}`);
  const possibilities = matches.map((name) => `'--${name}'`).join(' ');
  throw new UsageError(`option ${shown} is ambiguous; possibilities: ${possibilities}`);
}

/**
 * Reads a command line as `getopt_long` does: options may follow operands, short ones may share a
 * dash, a long one may be cut to any unique start, and `--` ends them.
 */
export function parseOptions<Specs extends OptionSpecs>(
  specs: Specs,
  args: readonly Buffer[],
): { flags: Flags<Specs>; operands: Buffer[] } {
  const flags: Record<string, unknown> = {};
  const operands: Buffer[] = [];
  let next = 0;

  function set(name: string, attached: Buffer | undefined): void {
    const spec = specs[name]!;
    for (const other of spec.overrides ?? []) delete flags[other];
    if (!spec.value) {
      if (attached) throw new UsageError(`option '--${name}' doesn't allow an argument`);
      flags[name] = true;
      return;
    }
    const given = attached ?? args[next++];
    if (!given) throw new UsageError(`option '--${name}' requires an argument`);
    if (spec.choices && !spec.choices.includes(given.toString())) {
      const choices = spec.choices.join(', ');
      throw new UsageError(`invalid argument ${inQuotes(given)} for '--${name}'; use ${choices}`);
    }
    const value = optionValue(spec, given);
    // Two paths are two requests, and one is not carried out. The values may be passwords.
    if (Buffer.isBuffer(flags[name]) && !flags[name].equals(value as Buffer))
      warn(`'--${name}' was given more than once, and only the last counts`);
    flags[name] = spec.repeatable ? [...((flags[name] as unknown[]) ?? []), value] : value;
  }

  function readLong(word: Buffer): void {
    const equals = word.indexOf('=');
    if (equals < 0) set(findLong(specs, word.toString('utf8', 2)), undefined);
    else set(findLong(specs, word.toString('utf8', 2, equals)), word.subarray(equals + 1));
  }

  function readShort(word: Buffer): void {
    for (let at = 1; at < word.length; at++) {
      const letter = word.subarray(at, at + 1);
      const name = Object.keys(specs).find((known) => specs[known]!.short === letter.toString());
      if (!name) throw new UsageError(`invalid option -- ${inQuotes(letter)}`);
      const takesRest = specs[name]!.value && at + 1 < word.length;
      set(name, takesRest ? word.subarray(at + 1) : undefined);
      if (takesRest) return;
    }
  }

  while (next < args.length) {
    const word = args[next++]!;
    if (word[0] !== DASH || word.length === 1) operands.push(word);
    else if (word[1] !== DASH) readShort(word);
    else if (word.length > 2) readLong(word);
    else break;
  }
  return {
    flags: flags as Flags<Specs>,
    operands: operands.concat(args.slice(next)).flatMap(os.expandOperand),
  };
}
