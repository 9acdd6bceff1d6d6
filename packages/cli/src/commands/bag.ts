import {
  type BagFinding,
  type BagInfo,
  type BagOptions,
  type BagPayload,
  createBag,
  validateBag,
} from '#integrity/bag';
import { rootPrefix } from '#integrity/baseline';
import { jsonLine, quoteName } from '#integrity/names';
import { toByteString } from '#system';
import { JSON_OPTIONS, READ_OPTIONS, readOptions, soleFolder } from '../baselines/flags.js';
import { exitStatus, withProgress } from '../baselines/scan-output.js';
import { counted, statusLine } from '../baselines/wording.js';
import { defineCommand, EXIT_OK, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { formatSize } from '../flags/units.js';
import { version } from '../frame/catalog.js';
import { stdout, stdoutPaths } from '../terminal/streams.js';

const CREATE_OPTIONS = {
  algorithm: {
    short: 'a',
    value: 'ALG[,ALG]',
    repeatable: true,
    help: 'create: write a manifest for each (default: sha512)',
  },
  info: {
    value: 'LABEL=VALUE',
    repeatable: true,
    help: 'create: add this line to bag-info.txt',
  },
  dest: {
    value: 'DIR',
    bytes: true,
    repeatable: true,
    help: 'create: build the bag here, from copies',
  },
} as const satisfies OptionSpecs;

const OPTIONS = {
  ...CREATE_OPTIONS,
  ...JSON_OPTIONS,
  quiet: { short: 'q', help: 'Show no progress, and no summary if all is well' },
  ...READ_OPTIONS,
} as const satisfies OptionSpecs;

type BagFlags = Flags<typeof OPTIONS>;

function parseInfo(lines: readonly string[] = []): BagInfo {
  const info = lines.map((line) => {
    const [, label, value] = /^([^=:]+)[=:](.*)$/s.exec(line) ?? [];
    if (!label) throw new UsageError(`--info takes LABEL=VALUE, not ${quoteName(line)}`);
    return [label.trim(), value!] as const;
  });
  const hasAgent = info.some(([label]) => /^bag-software-agent$/i.test(label));
  return hasAgent ? info : [...info, ['Bag-Software-Agent', `digestd ${version()}`]];
}

function findingLine({ status, path, line, message }: BagFinding): string {
  return `${statusLine(`${status} `, path, [line ? `line ${line}: ${message}` : message])}\n`;
}

function payloadText({ files, bytes, algorithms, warnings }: BagPayload): string {
  const remark = warnings > 0 ? `, ${counted(warnings, 'warning')}` : '';
  return `${counted(files, 'file')}, ${formatSize(bytes)} (${algorithms.join(', ')})${remark}`;
}

function printing<Result>(flags: BagFlags, work: (options: BagOptions) => Promise<Result>) {
  const reading = readOptions(flags);
  const onFinding = (finding: BagFinding) =>
    stdout.write(flags.json ? jsonLine(finding) : findingLine(finding));
  return withProgress(flags, (onProgress) => work({ ...reading, onProgress, onFinding }));
}

/** As under nohup. The file would join the payload, and our summary would then spoil the bag. */
function refuseOutputIn(folder: Buffer): void {
  const log = stdoutPaths().find((path) => toByteString(path).startsWith(rootPrefix(folder)));
  if (log) throw new UsageError(`the output goes to ${quoteName(log)}; send it outside the bag`);
}

async function create(folder: Buffer, flags: BagFlags): Promise<number> {
  const [destination, ...others] = flags.dest ?? [];
  // Whoever counts on two copies may go on to erase the source.
  if (others.some((other) => !other.equals(destination!)))
    throw new UsageError('--dest takes one folder; make each bag with its own command');
  if (!destination) refuseOutputIn(folder);
  const settings = {
    algorithms: flags.algorithm?.flatMap((names) => names.split(',').map((name) => name.trim())),
    info: parseInfo(flags.info),
    destination,
  };
  const summary = await printing(flags, (options) =>
    createBag(folder, { ...options, ...settings }),
  );
  const name = quoteName(destination ?? folder);
  if (flags.json) stdout.write(jsonLine({ summary }));
  else if (!flags.quiet) stdout.write(`Made a bag in ${name}: ${payloadText(summary)}.\n`);
  return EXIT_OK;
}

async function validate(folder: Buffer, flags: BagFlags): Promise<number> {
  const stray = Object.keys(CREATE_OPTIONS).find((name) => flags[name as keyof BagFlags]);
  if (stray) throw new UsageError(`--${stray} is for bag create`);
  const summary = await printing(flags, (options) => validateBag(folder, options));
  const { valid, errors } = summary;
  const verdict = valid
    ? `Valid BagIt ${summary.version} bag: ${payloadText(summary)}.`
    : `INVALID: ${quoteName(folder)} has ${counted(errors, 'error')}.`;
  if (flags.json) stdout.write(jsonLine({ summary }));
  else if (!(flags.quiet && valid)) stdout.write(`${verdict}\n`);
  return exitStatus({ passed: valid });
}

export default defineCommand({
  summary: 'Make or validate a BagIt bag (RFC 8493)',
  usage: ['create [OPTION]... DIR', 'validate [OPTION]... DIR'],
  description:
    'Without --dest, create moves the contents of DIR into DIR/data. If it is interrupted, no ' +
    'file is lost: run it again. validate reads every file, and exits 1 unless the bag is valid.',
  options: OPTIONS,
  mainOptions: ['algorithm', 'dest', 'info'],
  examples: [
    {
      line: "digestd bag create scans --info 'Source-Organization=City Archive'",
      effect: 'Turn a folder into a bag',
    },
    {
      line: 'digestd bag create scans --dest /mnt/out/scans -a sha256,md5',
      effect: 'Make a bag of checked copies, with two manifests',
    },
    { line: 'digestd bag validate scans', effect: 'Check that it is complete and unchanged' },
  ],
  run({ flags, operands: [action, ...rest] }) {
    if (String(action) === 'create') return create(soleFolder(rest), flags);
    if (String(action) === 'validate') return validate(soleFolder(rest), flags);
    throw new UsageError('say what to do: create or validate');
  },
});
