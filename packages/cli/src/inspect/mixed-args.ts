import { quoteName } from '#integrity/names';
import { type Flags, type OptionSpecs, UsageError } from '../command.js';
import { parseOpensslArgs } from '../openssl/args.js';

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
