import {
  type BaselineChange,
  baselineChanges,
  baselineRuns,
  type FileDescription,
} from '#integrity/baseline';
import { jsonLine, quoteName } from '#integrity/names';
import { hasCode } from '#system';
import { DATABASE_OPTIONS, JSON_OPTIONS } from '../baselines/flags.js';
import { runLine, statusLine } from '../baselines/wording.js';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { stdout } from '../terminal/streams.js';

function fileText({
  type,
  device,
  flags,
  digests = {},
  target,
  size,
  mode,
  uid,
  gid,
  xattrs = {},
}: FileDescription): string {
  const content = Object.entries(digests).map(([algorithm, hex]) => `${algorithm}:${hex}`);
  return [
    type !== 'file' && type !== 'link' && type,
    device,
    target === undefined ? content.join(' ') : `link to ${quoteName(target)}`,
    target === undefined && size !== undefined && `${size} bytes`,
    mode && `mode ${mode}`,
    uid !== undefined && `owner ${uid}:${gid}`,
    flags && `flags ${flags}`,
    ...Object.entries(xattrs).map((pair) => pair.map(quoteName).join('=')),
  ]
    .filter(Boolean)
    .join(', ');
}

function changeLines(change: BaselineChange): string {
  const { status, path, from } = change;
  const sides = (['old', 'new'] as const).map((side) =>
    change[side] ? `    ${side}: ${fileText(change[side])}\n` : '',
  );
  return `  ${statusLine(status, path, [from && `from ${quoteName(from)}`])}\n${sides.join('')}`;
}

export default defineCommand({
  summary: 'Show the runs on a baseline, and the records that they replaced',
  usage: ['[OPTION]... [DIR [PATH]...]'],
  description: 'With a PATH, named from the root of the tree, it shows only the changes there.',
  options: { ...DATABASE_OPTIONS, runs: { help: 'Show the runs alone' }, ...JSON_OPTIONS },
  examples: [
    { line: 'digestd history /srv/photos --runs', effect: 'List the scans and their outcomes' },
    {
      line: 'digestd history /srv/photos 2019/a.jpg',
      effect: 'Show the earlier digests of a file',
    },
  ],
  async run({ flags, operands: [root = Buffer.from('.'), ...paths] }) {
    if (flags.runs && paths.length > 0) throw new UsageError('--runs takes no PATH');
    const database = flags.db;
    const runs = await baselineRuns(root, { database });
    const changes = baselineChanges(root, {
      database,
      paths: paths.length > 0 ? paths : undefined,
    });
    // Damage is told of at the end, after all that is sound.
    let failure: unknown;
    async function nextChange(): Promise<BaselineChange | undefined> {
      try {
        return (await changes.next()).value ?? undefined;
      } catch (error) {
        if (!hasCode(error, 'ERR_DIGESTD_BASELINE_DAMAGED')) throw error;
        failure = error;
        return undefined;
      }
    }
    let change = flags.runs ? undefined : await nextChange();
    for (const run of runs) {
      const isShown = paths.length === 0 || (change?.run === run.run && !flags.json);
      if (isShown) stdout.write(flags.json ? jsonLine(run) : `${runLine(run)}\n`);
      for (; change?.run === run.run; change = await nextChange()) {
        stdout.write(flags.json ? jsonLine(change) : changeLines(change));
      }
    }
    await changes.return();
    if (failure) throw failure;
    const damaged = runs.find((run) => run.damaged);
    if (damaged)
      throw new Error(
        `The history of run ${damaged.run} is damaged: it does not match its checksum`,
      );
    return EXIT_OK;
  },
});
