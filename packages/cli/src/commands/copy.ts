import { type CopyFinding, type CopySummary, copyTree } from '#integrity/copy';
import { LIST_FORMATS, listWriter } from '#integrity/formats';
import { jsonLine, quoteName } from '#integrity/names';
import { JSON_OPTIONS } from '../baselines/flags.js';
import {
  exitStatus,
  printHiddenNotes,
  printSummary,
  withProgress,
} from '../baselines/scan-output.js';
import { counted, statusLine } from '../baselines/wording.js';
import { defineCommand, type OptionSpecs, UsageError } from '../command.js';
import { HASHING_OPTIONS, hashingOptions } from '../flags/hashing.js';
import { formatDuration, formatSize } from '../flags/units.js';
import { ALGORITHM_OPTIONS, chosenAlgorithms } from '../lists/options.js';
import { warnOfMisleadingName } from '../lists/run-sum.js';
import { beforeInterrupt } from '../terminal/signals.js';
import { stdout } from '../terminal/streams.js';

const OPTIONS = {
  ...ALGORITHM_OPTIONS,
  output: { short: 'o', value: 'LIST', bytes: true, help: "Write the source's digests to LIST" },
  format: { value: 'FORMAT', choices: LIST_FORMATS, help: 'How to write the list' },
  baseline: { help: 'Leave a baseline in each destination, for digestd verify' },
  ...JSON_OPTIONS,
  quiet: { short: 'q', help: 'Show no progress, and no summary if all is proven' },
  ...HASHING_OPTIONS,
} as const satisfies OptionSpecs;

function findingLine({ status, path, destination, error }: CopyFinding): string {
  return `${statusLine(status, path, [destination && `in ${quoteName(destination)}`, error])}\n`;
}

function summaryLines(summary: CopySummary): string[] {
  const { passed, destinations } = summary;
  const work = `read ${formatSize(summary.bytesRead)} in ${formatDuration(summary.durationMs)}`;
  const lines = destinations.map(({ name, copied, existing, notCopied }) => {
    const others = [
      existing && `${existing} already there`,
      notCopied && `${notCopied} NOT copied`,
    ];
    return `${quoteName(name)}: ${[`${copied} copied`, ...others].filter(Boolean).join(', ')}.`;
  });
  const verdict = passed
    ? `Passed: every file is proven in ${counted(destinations.length, 'destination')}; ${work}.`
    : `FAILED: ${counted(summary.findings, 'finding')}; ${work}. Do not wipe the source.`;
  return [...lines, verdict];
}

export default defineCommand({
  summary: 'Copy a folder to one or more places, and prove each copy',
  usage: ['[OPTION]... SOURCE DEST...'],
  description: `It copies what is in SOURCE into each DEST. It reads the source once, then syncs each
    copy and reads it back from its disk. A file gets its name only when it is proven, and no file is
    replaced, so a run can be repeated. Exit 0 means that the source may be wiped.`,
  options: OPTIONS,
  mainOptions: ['output', 'baseline', 'algorithm'],
  examples: [
    {
      line: 'digestd copy /media/card /srv/shoot /mnt/spare/shoot',
      effect: 'Two proven copies, in one read',
    },
    {
      line: 'digestd copy /media/card /srv/shoot -o shoot.sha256 --baseline',
      effect: 'Keep the digests too',
    },
  ],
  async run({ flags, operands: [source, ...destinations] }) {
    if (!source || destinations.length === 0)
      throw new UsageError('name the source and at least one destination');
    const { output: list, format, baseline } = flags;
    if (list?.toString() === '-') throw new UsageError('--output needs a file');
    if (format && !list) throw new UsageError('--format needs --output');
    const algorithms = chosenAlgorithms(flags);
    if (list) await warnOfMisleadingName(list, listWriter({ format, algorithms }));
    const interrupt = new AbortController();
    const cancel = beforeInterrupt(() => interrupt.abort());
    const summary = await withProgress(flags, (onProgress) =>
      copyTree(source, destinations, {
        ...hashingOptions(flags),
        ...{ algorithms, list, format, baseline, onProgress, signal: interrupt.signal },
        onFinding: (finding) => stdout.write(flags.json ? jsonLine(finding) : findingLine(finding)),
      }),
    ).finally(cancel);
    printSummary(flags, summary, summaryLines);
    printHiddenNotes(flags, summary);
    return exitStatus(summary);
  },
});
