import type { FindingStatus } from '../baseline/statuses.js';
import type { BaselineRun, ScanSummary } from '../baseline/types.js';
import { html, type Markup } from './markup.js';
import { CHANGES, counted, figure, PROBLEMS, timeText, total } from './wording.js';

// As many bars as a phone can show.
const MOST_SCANS = 40;

function outcome({ summary }: BaselineRun): string {
  return summary ? (summary.passed ? 'passed' : 'failed') : 'unfinished';
}

function found({ summary }: BaselineRun, statuses: readonly FindingStatus[]): string {
  const some = statuses.filter((status) => summary?.counts[status]);
  return some.map((status) => `${figure(summary!.counts[status])} ${status}`).join(', ');
}

/** Each chart has its own scale, or thousands of new files would hide one that is corrupt. */
function chart(title: string, scans: BaselineRun[], statuses: readonly FindingStatus[]): Markup {
  const most = Math.max(...scans.map(({ summary }) => (summary ? total(summary, statuses) : 0)));
  const bars = scans.map((scan) => {
    const parts = statuses.map((status) => {
      const count = scan.summary?.counts[status];
      if (!count) return undefined;
      return html`<i data-status="${status}" style="height:${((100 * count) / most).toFixed(1)}%"></i>`;
    });
    const label = `${timeText(scan.started)}: ${found(scan, statuses) || 'none'}`;
    return html`<span title="${label}">${parts}</span>`;
  });
  const key = statuses
    .filter((status) => scans.some(({ summary }) => summary?.counts[status]))
    .map((status) => html`<span class="status" data-status="${status}">${status}</span>`);
  return html`<h3>${title} ${most === 0 ? html`<small>none</small>` : key}</h3>
${most > 0 && html`<div class="bars" role="img" aria-label="${title} in each scan" data-most="${figure(most)}">${bars}</div>`}`;
}

function tableRow(scan: BaselineRun): Markup {
  const { started, summary } = scan;
  const kind = summary?.only
    ? ' (a part)'
    : summary && summary.mode !== 'full' && ` (${summary.mode})`;
  return html`<tr><td>${timeText(started)}<td>${outcome(scan)}${kind}
<td>${summary && figure(summary.counts.ok)}<td>${found(scan, [...PROBLEMS, ...CHANGES])}`;
}

/** The scans of the same tree or copy, up to this one, which a baseline that is only read lacks. */
export function historySection(
  runs: readonly BaselineRun[],
  { started, copy }: ScanSummary,
): Markup | undefined {
  const isSameTree = (run: BaselineRun) => (copy ? run.summary?.copy === copy : !run.copy);
  const all = runs.filter(
    (run) => run.command === 'verify' && run.started <= started && isSameTree(run),
  );
  const scans = all.slice(-MOST_SCANS);
  if (scans.length === 0) return undefined;
  const marks = scans.map(
    (scan) =>
      html`<span title="${timeText(scan.started)}: ${outcome(scan)}"><b class="${outcome(scan)}"></b></span>`,
  );
  const key = [...new Set(scans.map(outcome))].map(
    (name) => html`<span><b class="${name}"></b> ${name}</span>`,
  );
  const last = scans.at(-1)!.started;
  const end = last === started ? 'this scan' : last.slice(0, 10);
  const span = scans.length < all.length ? `The last ${scans.length} of ` : '';
  return html`<section id="history"><h2>History</h2>
<p class="hint">${span}${counted(all.length, 'scan')} since the baseline was made on ${runs[0]!.started.slice(0, 10)}.${last !== started && ' This scan is not among them.'}</p>
<div class="card" style="--scans:${scans.length}">
${chart('Problems', scans, PROBLEMS)}
${chart('Changes', scans, CHANGES)}
<h3>Result ${key}</h3><div class="marks">${marks}</div>
<div class="axis"><span>${scans[0]!.started.slice(0, 10)}</span>${scans.length > 1 && html`<span>${end}</span>`}</div>
<details><summary>Show as a table</summary><table>
<tr><th>Started<th>Result<th>Intact<th>Findings${scans.toReversed().map(tableRow)}</table></details>
</div></section>`;
}
