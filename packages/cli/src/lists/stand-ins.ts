// What digestd is when it is called through a link with another tool's name.

import { coreutilsParser, type ListWriter, listWriter } from '#integrity/formats';
import { type HashOptions, readChunks } from '#integrity/source';
import { findFiles } from '#integrity/sum';
import { getAlgorithm, withLength } from '#sdk';
import { type ByteString, toBuffer, toByteString } from '#system';
import { type Command, defineCommand, EXIT_FINDINGS, EXIT_OK, UsageError } from '../command.js';
import { parseCount } from '../flags/units.js';
import { stdout } from '../terminal/streams.js';
import type { ReportSettings } from './check-report.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  GNU_CHECK_OPTIONS,
  GNU_WRITE_OPTIONS,
  gnuFormat,
  refuseGnuConflicts,
} from './options.js';
import { runSum } from './run-sum.js';

function namesOf(operands: readonly Buffer[]): ByteString[] {
  return operands.length > 0 ? operands.map(toByteString) : ['-'];
}

async function write(operands: readonly Buffer[], writer: ListWriter, options: HashOptions = {}) {
  const found = () => findFiles([namesOf(operands)], {});
  const { failures } = await runSum({
    found,
    isRepeatable: true,
    showsProgress: false,
    isStandIn: true,
    writer,
    output: stdout,
    options,
  });
  return failures > 0 ? EXIT_FINDINGS : EXIT_OK;
}

/** Reads only what the tool would read, and takes each name exactly. */
async function check(
  operands: readonly Buffer[],
  algorithm: string,
  settings: ReportSettings & { readonly strict?: boolean },
  hashing: HashOptions = {},
) {
  const [{ planCheck }, { CheckReport }, { runCheck }] = await Promise.all([
    import('#integrity/lists'),
    import('./check-report.js'),
    import('./run-check.js'),
  ]);
  const options = { ...hashing, algorithms: [algorithm], ignoreMissing: settings.ignoreMissing };
  const { reading } = await planCheck([], options);
  const sources = () => namesOf(operands).map((name) => ({ name, parser: coreutilsParser() }));
  const status = await runCheck({
    plan: { reading: { ...reading, exactNames: true, readsPipes: true }, sources, trees: [] },
    report: new CheckReport({ ...settings, isStandIn: true }),
    options,
    showsProgress: false,
    isLenient: !settings.strict,
  });
  return Math.min(status, EXIT_FINDINGS);
}

function aboutTool(tool: string, algorithm: string) {
  return {
    summary: `Print or check ${getAlgorithm(algorithm).tag} checksums. This is digestd, standing in for ${tool}.`,
    usage: ['[OPTION]... [FILE]...'],
    examples: [{ line: `${tool} -c LIST`, effect: 'Check the files in a list' }],
  };
}

function coreutilsTool(tool: string, algorithm: string): Command {
  const lengthOption: Partial<Pick<typeof ALGORITHM_OPTIONS, 'length'>> =
    tool === 'b2sum' ? { length: ALGORITHM_OPTIONS.length } : {};
  return defineCommand({
    ...aboutTool(tool, algorithm),
    options: {
      ...GNU_WRITE_OPTIONS,
      ...GNU_CHECK_OPTIONS,
      ...(lengthOption as Required<typeof lengthOption>),
    },
    async run({ flags, operands }) {
      refuseGnuConflicts(flags);
      const algorithms = chosenAlgorithms({ algorithm: [algorithm], length: flags.length });
      if (!flags.check) return write(operands, listWriter({ ...gnuFormat(flags), algorithms }));
      return check(operands, algorithm, { ...flags, ignoreMissing: flags['ignore-missing'] });
    },
  });
}

const BLAKE3_KEY_BYTES = 32;

async function readBlake3Key(operands: readonly Buffer[]): Promise<Buffer> {
  if (namesOf(operands).includes('-')) throw new UsageError('with --keyed, name the files');
  let key = Buffer.alloc(0);
  for await (const chunk of readChunks(undefined)) {
    key = Buffer.concat([key, chunk]);
    if (key.length > BLAKE3_KEY_BYTES) break;
  }
  if (key.length === BLAKE3_KEY_BYTES) return key;
  throw new UsageError(`the key on standard input must have ${BLAKE3_KEY_BYTES} bytes`);
}

const B3SUM = defineCommand({
  ...aboutTool('b3sum', 'blake3'),
  options: {
    length: { short: 'l', value: 'BYTES', help: 'The length of the digest (default: 32)' },
    keyed: { help: 'Hash with the 32-byte key on standard input' },
    'derive-key': { value: 'CONTEXT', help: 'Derive a key from each file, for this purpose' },
    'no-names': { help: 'Print only the digests' },
    raw: { help: "Write one file's digest as bytes" },
    tag: GNU_WRITE_OPTIONS.tag,
    check: GNU_WRITE_OPTIONS.check,
    quiet: GNU_CHECK_OPTIONS.quiet,
    'num-threads': { value: 'N', help: 'Hash on at most N threads' },
    'no-mmap': { help: 'Changes nothing: digestd never maps a file' },
  },
  async run({ flags, operands }) {
    refuseGnuConflicts(flags);
    if (flags.raw && operands.length > 1) throw new UsageError('--raw is for one file');
    const count = flags['num-threads'] ?? '0';
    const [mode, rival] = ['check', 'keyed', 'derive-key'].filter((name) => name in flags);
    if (rival) throw new UsageError(`--${mode} cannot be used with --${rival}`);
    const hashing: HashOptions = {
      threads: count === '0' ? undefined : parseCount('--num-threads', count),
      keying: { key: flags.keyed && (await readBlake3Key(operands)), context: flags['derive-key'] },
    };
    const { name } = withLength(
      getAlgorithm('blake3'),
      parseCount('--length', flags.length ?? '32'),
    );
    if (flags.check) {
      return check(
        operands,
        name,
        { quiet: flags.quiet, warn: true, strict: true, escapes: /[\\\n]/ },
        hashing,
      );
    }
    const lines = listWriter({ ...gnuFormat(flags), algorithms: [name] });
    const line: ListWriter['line'] = (path, size, digests) => {
      if (flags.raw) return Buffer.from(digests[0]!, 'hex').toString('latin1');
      if (flags['no-names']) return `${digests[0]}\n`;
      // b3sum writes U+FFFD for whatever is not UTF-8.
      return lines.line(toByteString(toBuffer(path).toString()), size, digests);
    };
    return write(operands, { ...lines, line }, hashing);
  },
});

export function standInFor(tool: string): Command {
  if (tool === 'b3sum') return B3SUM;
  return coreutilsTool(tool, tool === 'b2sum' ? 'blake2b' : tool.slice(0, -'sum'.length));
}
