import { existsSync } from 'node:fs';
import { type ShardFile, ShardSet, shardName } from '#cluster/shard';
import { rootPrefix } from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { guardOutput } from '#integrity/output';
import { type ByteString, os, toBuffer, toByteString, toFilePath, toText } from '#system';
import { type Outputs, writeFailure } from '../baselines/outputs.js';
import { counted } from '../baselines/wording.js';
import { type Command, defineCommand, type OptionSpecs, UsageError } from '../command.js';
import { INODE_OPTIONS } from '../flags/scale.js';
import { formatDuration } from '../flags/units.js';
import { loadCommand } from '../frame/catalog.js';
import { parseOptions } from '../frame/parse-options.js';
import { CARRIED_OPTIONS } from '../scale/shard-options.js';
import { warn } from '../terminal/streams.js';
import verify from './verify.js';

// A shard this old may be left from the night before.
const STALE_MS = 12 * 3_600_000;

const VERIFY_OPTIONS: OptionSpecs = Object.fromEntries(
  Object.entries(verify.options).filter(
    ([name]) => !/^(shard|queue|quick|budget|restart)/.test(name),
  ),
);

const OPTIONS = {
  output: { short: 'o', value: 'FILE', bytes: true, help: 'For sum: write the list to FILE' },
  folder: {
    short: 'C',
    value: 'DIR',
    bytes: true,
    help: 'Where this host has the tree of verify, or the current folder of sum or check',
  },
  ...INODE_OPTIONS,
} as const satisfies OptionSpecs;

function recordedLine({ command, args, path }: ShardFile, options: OptionSpecs) {
  const line = parseOptions(options, args.map(toBuffer));
  const stray = Object.keys(line.flags).find(
    (name) => !CARRIED_OPTIONS.get(command)!.includes(name),
  );
  if (stray) throw new Error(`${quoteName(path)} asks for --${stray}, which no shard may`);
  return line;
}

function commandOf({ command, path }: ShardFile): Promise<Command> {
  if (CARRIED_OPTIONS.has(command)) return loadCommand(command);
  throw new Error(`${quoteName(path)} is of a command that has no shards`);
}

/** Changes folder, and gives `flags` with the paths that they had before. */
function enter(folder: ByteString, flags: Record<string, unknown>): Record<string, unknown> {
  const here = rootPrefix('.');
  const text = toText(folder);
  if (folder === here) return flags;
  if (text === undefined) throw new Error('Run merge in the folder that the shards ran in');
  process.chdir(text);
  const anchored = (value: unknown) =>
    Buffer.isBuffer(value) && value.toString() !== '-'
      ? toBuffer(os.resolve(here, toByteString(value)))
      : value;
  return Object.fromEntries(Object.entries(flags).map(([name, value]) => [name, anchored(value)]));
}

function isHere({ folder }: ShardFile): boolean {
  return existsSync(toFilePath(folder));
}

function jobOf({ files }: ShardSet): ShardFile | undefined {
  return files.find(isHere) ?? files[0];
}

/** Loads the shards, and gives the command that they are of, with its line for this host. */
async function planMerge(
  shards: ShardSet,
  paths: readonly Buffer[],
  given: Buffer | undefined,
  own: Record<string, unknown>,
) {
  if (paths.length === 0) throw new UsageError('name the shard files');
  await shards.load(paths);
  const job = jobOf(shards)!;
  const command = await commandOf(job);
  const stray = Object.keys(own).find((name) => name !== 'config' && !command.options[name]);
  if (stray) throw new UsageError(`--${stray} is not for the shards of ${job.command}`);
  if (!given && !isHere(job)) {
    throw new UsageError(`the shards ran on ${quoteName(toBuffer(job.folder))}; give --folder`);
  }
  const folder = rootPrefix(given ?? toBuffer(job.folder));
  shards.checkTree(folder);
  const recorded = recordedLine(job, command.options);
  const line =
    job.command === 'verify'
      ? { flags: { ...recorded.flags, ...own, restart: true }, operands: [toBuffer(folder)] }
      : { flags: { ...recorded.flags, ...enter(folder, own) }, operands: recorded.operands };
  return { command, line };
}

function tellOfGaps({ files, readAgain }: ShardSet): void {
  for (const file of files) {
    const ageMs = Date.now() - file.endedMs;
    if (ageMs > STALE_MS) warn(`shard ${shardName(file)} ended ${formatDuration(ageMs)} ago`);
    const count = readAgain.get(file.index);
    if (!count) continue;
    warn(
      `read ${counted(count, 'file')} that shard ${shardName(file)} had not seen in the present state`,
    );
  }
}

export default defineCommand({
  summary: 'Join the shards of sum, check or verify into the result of one run',
  usage: ['[OPTION]... SHARD...'],
  description: `Runs the shards' command with their digests, so the output and the exit status are
    those of that command. It looks at each file, and reads only those that have changed since.
    A set with a shard missing, doubled, unfinished or of another run is refused.

    The options from --db on are those of verify. Some, such as --json, suit the others too.`,
  options: { ...OPTIONS, ...VERIFY_OPTIONS } as typeof OPTIONS,
  examples: [
    {
      line: 'digestd merge parts/*.shard -o SHA256SUMS',
      effect: 'Write the list of a sharded sum',
    },
    { line: 'digestd merge parts/*.shard --accept new,moved', effect: 'End a sharded verify' },
  ],
  async run({ flags: { folder: given, 'ignore-inodes': ignoresInodes, ...own }, operands }) {
    for (const output of [own.output, (own as Outputs).report, (own as Outputs).prometheus]) {
      if (output) guardOutput(output, { inputs: { 'a shard file': operands } });
    }
    const shards = new ShardSet(ignoresInodes);
    try {
      const { command, line } = await planMerge(shards, operands, given, own).catch(
        async (error) => {
          await writeFailure(
            own as Outputs,
            given ?? toBuffer(jobOf(shards)?.folder ?? '.'),
            error,
          );
          throw error;
        },
      );
      const { source } = shards;
      const status = await command.run({ ...line, args: [], source } as Parameters<
        Command['run']
      >[0]);
      tellOfGaps(shards);
      return status;
    } finally {
      shards.close();
    }
  },
});
