import { cpSync } from 'node:fs';
import { compareTrees } from 'digestd/integrity';
import { run } from '#testing';

export { folderOf, readFiles, writeFiles } from '../bag/support.js';

/** The summary, with a line for each finding in `lines`. */
export async function compared(reference, other, options) {
  const findings = [];
  const onFinding = (finding) => findings.push(finding);
  const summary = await compareTrees(reference, other, { ...options, onFinding });
  const lines = findings.map(({ status, path, from }) =>
    [status, path, from].filter(Boolean).join(' '),
  );
  return { ...summary, findings, lines };
}

/** For `t.like`, which takes an array for the start of a longer one too. */
export function exactly(values) {
  return { ...values, length: values.length };
}

export function copyOf(folder, name = 'copy') {
  const copy = `${folder}-${name}`;
  cpSync(folder, copy, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true });
  return copy;
}

/** Runs a script in `cwd`, and throws if it fails. */
export function shell(cwd, script, ...args) {
  const { status, stdout, stderr } = run('bash', ['-ec', script, 'bash', ...args], { cwd });
  if (status !== 0) throw new Error(`${script}: ${stderr}`);
  return stdout;
}
