import { quoteName } from '#integrity/names';
import type { Output } from '#integrity/output';
import type { AlgorithmSpec } from '#sdk';
import { toByteString } from '#system';
import { stdout } from '../terminal/streams.js';
import { namesFile } from './destination.js';
import type { DgstFlags } from './dgst-options.js';

export interface DgstResult {
  /** Absent for standard input. */
  readonly path: Buffer | undefined;
  readonly value: Buffer;
  readonly digestName: string;
  /** `HMAC`, or the type of the key that signed. */
  readonly keyName?: string;
}

/** What OpenSSL 3 calls the digest when it prints one. */
export function opensslName(named: AlgorithmSpec): string {
  const spec = named.xof ? (named.base ?? named) : named;
  const [alias = ''] = spec.aliases;
  return /^(SHA2|SHAKE|BLAKE2.|RIPEMD)-/.test(alias) ? alias : spec.tag;
}

function nameFor(output: Output, path: Buffer | undefined): string {
  if (!namesFile(path)) return 'stdin';
  const wouldControl = output === stdout && stdout.isTerminal && /\p{Cc}/u.test(path.toString());
  return toByteString(wouldControl ? quoteName(path) : path);
}

export function printResult(output: Output, flags: DgstFlags, result: DgstResult): void {
  const { path, value, digestName, keyName } = result;
  if (flags.binary || (flags.sign && !flags.hex)) {
    output.write(value);
    return;
  }
  const hex = value.toString('hex');
  const name = nameFor(output, path);
  if (flags.r) {
    const escaped = name.replaceAll('\n', '\\n');
    output.writeByteString(`${escaped === name ? '' : '\\'}${hex} *${escaped}\n`);
    return;
  }
  const label = keyName && namesFile(path) ? `${keyName}-${digestName}` : digestName;
  output.writeByteString(`${label}(${name})= ${flags.c ? hex.replace(/..\B/g, '$&:') : hex}\n`);
}
