import type { DeviceReport } from '#engines/devices';
import { forTerminal } from '#integrity/names';
import { toByteString, toText } from '#system';
import { formatSize } from '../flags/units.js';
import { alignColumns } from './table.js';

/** A device names itself, so its words must not reach a terminal as they are. */
function printable(text: string): string {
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
