import type { DeviceReport } from '#engines/devices';
import { forTerminal } from '#integrity/names';
import { toByteString, toText } from '#system';
import { counted } from '../baselines/wording.js';
import { formatSize } from '../flags/units.js';
import type { EngineReport } from './inventory.js';

/** Lines with their cells in columns. The last column is as long as it likes. */
export function alignColumns(rows: readonly (readonly string[])[], indent = ''): string {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.slice(0, -1).entries()) {
      widths[column] = Math.max(widths[column] ?? 0, cell.length);
    }
  }
  const format = (row: readonly string[]) =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return rows.map((row) => `${indent}${format(row).trimEnd()}\n`).join('');
}

function abilitiesOf({ digests, ciphers, random, keys, agreements }: EngineReport): string {
  const parts = [
    digests.length > 0 && counted(digests.length, 'digest'),
    ciphers.length > 0 && counted(ciphers.length, 'cipher'),
  ];
  return [...parts, random && 'random', keys && 'keys', agreements.length > 0 && 'key agreement']
    .filter(Boolean)
    .join(', ');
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

/** A device names itself, so its words must not reach a terminal as they are. */
export function printable(text: string): string {
  return toText(forTerminal(toByteString(text.replace(/[\n\0]/g, ' '))))!;
}

function detailsOf(report: DeviceReport): (string | false | undefined)[] {
  const { digests, ciphers, random, keys, bytesPerSecond, automatic } = report;
  const withSpeed = (name: string) =>
    bytesPerSecond[name] ? `${name} (${formatSize(bytesPerSecond[name])}/s)` : name;
  const others = [...ciphers, random && 'random', keys && 'keys'].filter(Boolean);
  return [
    report.bus && `bus: ${report.bus}; hardware=${report.hardware ? 'yes' : 'no'}`,
    digests.length > 0 && `digests: ${digests.map(withSpeed).join(', ')}`,
    others.length > 0 && `also: ${others.join(', ')}`,
    automatic?.length ? `faster than software, so used unasked: ${automatic.join(', ')}` : false,
    report.problem,
  ];
}

/** For each device: its name, its bus, what it can do and how fast, or why it is not in use. */
export function deviceLines(
  reports: readonly (DeviceReport & { readonly owner?: string })[],
  indent = '',
): string {
  const rows = reports.flatMap((report) => {
    const title = `${report.name ?? 'no device'}${report.owner === 'daemon' ? ', in the daemon' : ''}`;
    const details = detailsOf(report).flatMap((line) => (line ? [['', '', printable(line)]] : []));
    return [[report.engine, report.state, title].map(printable), ...details];
  });
  return alignColumns(rows, indent);
}
