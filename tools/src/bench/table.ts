import { type Finding, meetsTarget, ratioOf, type Unit } from './finding.js';

function formatQuantity(value: number, unit: Unit): string {
  const digits = Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3));
  return `${digits.toLocaleString('en-US', { maximumFractionDigits: 6 })} ${unit}`;
}

function formatTarget(finding: Finding): string {
  const { target, peer, ours } = finding;
  if (!target) return '';
  const [sign, bound] = 'atLeast' in target ? ['≥', target.atLeast] : ['≤', target.atMost];
  const verdict = meetsTarget(finding) ? 'met' : '**missed**';
  return `${sign} ${peer ? `${bound}×` : formatQuantity(bound, ours.unit)}: ${verdict}`;
}

const COLUMNS: Record<string, (finding: Finding) => string | undefined> = {
  Work: ({ work }) => work,
  digestd: ({ ours }) => formatQuantity(ours.value, ours.unit),
  Peer: ({ ours, peer }) => peer && `${formatQuantity(peer.value, ours.unit)} (${peer.name})`,
  Ratio: (finding) => ratioOf(finding)?.toFixed(2).concat('×'),
  Target: formatTarget,
  'Peak memory': ({ peakBytes }) => (peakBytes ? formatQuantity(peakBytes / 1e6, 'MB') : ''),
  Note: ({ note }) => note,
};

/** A Markdown table, without the columns that would be empty. */
export function formatTable(findings: readonly Finding[]): string {
  const columns = Object.entries(COLUMNS).filter(([, cell]) => findings.some(cell));
  const line = (cells: string[]) =>
    `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`;
  return [
    line(columns.map(([heading]) => heading)),
    line(columns.map(() => '---')),
    ...findings.map((finding) => line(columns.map(([, cell]) => cell(finding) ?? ''))),
  ].join('');
}
