import { quoteName } from '#integrity/names';
import { messageOf, systemCodeOf } from '#system';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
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
    const value = spec.bytes ? given : given.toString();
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
