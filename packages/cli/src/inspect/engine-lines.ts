import type { EngineReport } from './inventory.js';
import { alignColumns } from './table.js';

function counted(count: number, noun: string): string | false {
  return count > 0 && `${count} ${noun}${count === 1 ? '' : 's'}`;
}

function abilitiesOf({ digests, ciphers, random, keys }: EngineReport): string {
  const parts = [counted(digests.length, 'digest'), counted(ciphers.length, 'cipher')];
  return [...parts, random && 'random', keys && 'keys'].filter(Boolean).join(', ');
}

/** Two lines an engine, and one for each control command: what it is, and what it does or why not. */
export function engineLines(reports: readonly EngineReport[], indent = ''): string {
  const rows = reports.flatMap((report) => [
    [report.id, report.state, report.description + (report.path ? ` (${report.path})` : '')],
    ['', '', report.reason ?? abilitiesOf(report)],
    ...Object.entries(report.commands).map(([name, help]) => ['', '', `${name}: ${help}`]),
  ]);
  return alignColumns(rows, indent);
}
