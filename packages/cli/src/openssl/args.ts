import { quoteName } from '#integrity/names';
import { messageOf, systemCodeOf } from '#system';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
import { optionValue } from '../frame/parse-options.js';
import { stdout, warn } from '../terminal/streams.js';

const DASH = 0x2d;

/** OpenSSL has this one status for every failure. */
export const EXIT_OPENSSL_FAILED = 1;

export interface OpensslLine<Specs extends OptionSpecs> {
  readonly flags: Flags<Specs>;
  readonly operands: Buffer[];
  /** The switches that `specs` lacks, such as `sha256` from `-sha256`. */
  readonly others: string[];
}

/**
 * Reads a command line as `openssl` does: an option has one dash or two, its value follows it or an
 * `=`, the last of a kind wins, and the first operand ends the options.
 */
export function parseOpensslArgs<Specs extends OptionSpecs>(
  args: readonly Buffer[],
  specs: Specs,
): OpensslLine<Specs> {
  const flags: Record<string, unknown> = {};
  const others: string[] = [];
  let next = 0;
  while (args[next]?.[0] === DASH && args[next]!.length > 1) {
    const word = args[next++]!;
    if (word.toString() === '--') break;
    const equals = word.indexOf('=');
    const name = word.toString('utf8', word[1] === DASH ? 2 : 1, equals < 0 ? undefined : equals);
    const spec = Object.hasOwn(specs, name) ? specs[name] : undefined;
    if (!spec?.value && equals >= 0) {
      throw new UsageError(`${quoteName(`-${name}`)} is not an option that takes a value`);
    }
    if (!spec) {
      others.push(name);
      continue;
    }
    for (const other of spec.overrides ?? []) delete flags[other];
    if (!spec.value) {
      flags[name] = true;
      continue;
    }
    const given = equals < 0 ? args[next++] : word.subarray(equals + 1);
    if (!given) throw new UsageError(`-${name} needs a value`);
    const value = optionValue(spec, given);
    flags[name] = spec.repeatable ? [...((flags[name] as unknown[]) ?? []), value] : value;
  }
  return { flags: flags as Flags<Specs>, operands: args.slice(next), others };
}

/** Runs a command that scripts call in place of `openssl`, and fails with the status that it would. */
export async function withOpensslStatus(name: string, run: () => Promise<number>): Promise<number> {
  try {
    const status = await run();
    stdout.flush();
    return status;
  } catch (error) {
    if (stdout.isClosed && systemCodeOf(error) === 'EPIPE') throw error;
    const hint = error instanceof UsageError ? `\nTry 'digestd ${name} -help' for a summary.` : '';
    warn(messageOf(error) + hint);
    return EXIT_OPENSSL_FAILED;
  }
}

/** `option` names it in messages. The text may be a key, so they never show it. */
export function parseHex(option: string, text: string): Buffer {
  if (/^([0-9a-f]{2})*$/i.test(text)) return Buffer.from(text, 'hex');
  throw new UsageError(`${option} takes pairs of hex digits, and nothing else`);
}

/** Cuts or pads the value to its length, as `openssl enc` does, and warns of either. */
export function parseHexToLength(option: string, text: string, length: number): Buffer {
  const digits = 2 * length;
  const bytes = parseHex(option, text.slice(0, digits).padEnd(digits, '0'));
  if (text.length < digits) warn(`${option} is short of ${digits} hex digits; padding with zeros`);
  if (text.length > digits) warn(`${option} has over ${digits} hex digits; ignoring the rest`);
  return bytes;
}

/** OpenSSL's options, which may also follow the words, as in `list digests -json`. */
export function parseMixedArgs<Specs extends OptionSpecs>(args: readonly Buffer[], specs: Specs) {
  const options: Buffer[] = [];
  const words: string[] = [];
  for (let rest = args; rest.length > 0; ) {
    const { operands, others } = parseOpensslArgs(rest, specs);
    if (others[0] !== undefined)
      throw new UsageError(`unknown option ${quoteName(`-${others[0]}`)}`);
    options.push(...rest.slice(0, rest.length - operands.length));
    if (operands[0]) words.push(operands[0].toString());
    rest = operands.slice(1);
  }
  const flags: Flags<Specs> = parseOpensslArgs(options, specs).flags;
  return { flags, words };
}
