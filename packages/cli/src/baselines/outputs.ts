// What the files that a command writes about a baseline may replace.
import { resolve } from 'node:path';
import { DATABASE_NAME } from '#integrity/baseline';
import { guardOutput, type OutputKind, type OutputUse } from '#integrity/output';
import { UsageError } from '../command.js';
import { type InputFlags, inputsOf } from '../terminal/output-file.js';

export const REPORT: OutputKind = {
  name: 'report',
  isEarlier: (start) => /^<!doctype html>.*<meta name="generator" content="digestd">/s.test(start),
};

export const METRICS: OutputKind = {
  name: 'metrics file',
  isEarlier: (start) => start.startsWith('# HELP digestd_verify_'),
};

export function useWithTree(
  kind: OutputKind,
  root: Buffer,
  flags: InputFlags & { readonly db?: Buffer },
): OutputUse {
  const database = flags.db ?? Buffer.concat([root, Buffer.from(`/${DATABASE_NAME}`)]);
  return {
    kind,
    scanned: [root],
    inputs: { ...inputsOf(flags), 'the baseline itself': [database] },
  };
}

/** A scan may take hours, so its outputs are refused before it. */
export async function guardScanOutputs(
  root: Buffer,
  flags: InputFlags & {
    readonly db?: Buffer;
    readonly report?: Buffer;
    readonly prometheus?: Buffer;
  },
): Promise<void> {
  const { report, prometheus } = flags;
  if (report) await guardOutput(report, useWithTree(REPORT, root, flags));
  if (prometheus) await guardOutput(prometheus, useWithTree(METRICS, root, flags));
  const [one, other] = [report, prometheus].map((path) => path && resolve(path.toString('latin1')));
  if (one && one === other && !one.startsWith('/dev/'))
    throw new UsageError('--report and --prometheus name the same file');
}
