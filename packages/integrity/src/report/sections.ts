import type { ScanSummary } from '../baseline/types.js';
import { dataElement, html, type Markup } from './markup.js';
import type { Groups } from './page/data.js';
import { counted, figure, sizeText, timeText } from './wording.js';

// Mail programs and previews run no script. They show this many findings of each status.
const STATIC_ROWS = 100;

const SIGNATURES = {
  none: 'None. An unsigned baseline detects damage, but not tampering.',
  unchecked: 'Present, but not checked in this scan.',
  valid: 'Valid.',
};

const EXTENTS = {
  full: 'Full: every file',
  quick: 'Quick: only files whose size, times or identity had changed',
  budget: 'Timed: changed files, then those longest unread',
};

export interface StatusCount {
  readonly status: string;
  readonly count: number;
  readonly meaning: string;
}

/** A count for each status. Each is also the filter for its findings. */
function statusButtons(counts: readonly StatusCount[]): Markup[] {
  return counts
    .filter(({ count }) => count > 0)
    .map(
      ({
        status,
        count,
        meaning,
      }) => html`<button type="button" data-status="${status}" aria-pressed="false">
<strong>${figure(count)}</strong> <span class="status">${status}</span>
<small>${meaning}</small></button>`,
    );
}

function staticList(groups: Groups, count: number): Markup {
  const items = groups.flatMap(({ status, rows }) =>
    rows.slice(0, STATIC_ROWS).map(
      ([
        path,
        remark,
      ]) => html`<li><div class="row"><span class="status" data-status="${status}">${status}</span>
<span><bdi class="name">${path}</bdi> <small>${remark}</small></span></div></li>`,
    ),
  );
  const isCut = items.length < count;
  const notice = `This is ${figure(items.length)} of ${figure(count)}. Open the file in a browser to see and search the rest.`;
  return html`<div id="static">${isCut && html`<p class="hint">${notice}</p>`}<ul class="card rows">${items}</ul></div>`;
}

export function findingsSection(
  command: 'verify' | 'compare',
  counts: readonly StatusCount[],
  groups: Groups,
): Markup | undefined {
  const count = counts.reduce((sum, each) => sum + each.count, 0);
  if (count === 0) return undefined;
  const listed = groups.reduce((sum, { rows }) => sum + rows.length, 0);
  const notice = `Only ${figure(listed)} of the ${figure(count)} findings fit in the map and the list. "digestd ${command} --json" gives them all.`;
  return html`<section><h2>Findings</h2>
<div id="statuses">${statusButtons(counts)}</div>
${listed < count && html`<p class="hint" id="cut">${notice}</p>`}
${staticList(groups, count)}
<div id="explorer" hidden>
<div class="tools"><input id="search" type="search" placeholder="Search names and folders" aria-label="Search names and folders">
<button type="button" id="clear">Show all</button><button type="button" id="save">Save as CSV</button></div>
<div class="card" id="where"><h3>Where they are <small>A larger tile has more findings, and the colour of the most serious. Choose one to look inside.</small></h3>
<nav id="trail" aria-label="Folder"></nav><div id="map"></div></div>
<div class="tools"><p id="shown" role="status"></p>
<button type="button" id="previous">Previous</button><button type="button" id="next">Next</button></div>
<ul class="card rows" id="rows"></ul></div>
${dataElement('findings', groups)}</section>`;
}

export function durationText(durationMs: number): string {
  const seconds = Math.ceil(durationMs / 1000);
  return seconds < 120 ? counted(seconds, 'second') : counted(Math.round(seconds / 60), 'minute');
}

/** A fact that is false or empty is left out. */
export function factList(facts: Readonly<Record<string, string | Markup | false>>): Markup {
  const entries = Object.entries(facts).map(
    ([label, value]) => value && html`<dt>${label}<dd>${value}`,
  );
  return html`<dl class="card">${entries}</dl>`;
}

export function aboutSection(summary: ScanSummary): Markup {
  const { filesRead, bytesRead, durationMs, oldestVerified, skipped, resumed } = summary;
  const facts = {
    Scan: `${EXTENTS[summary.mode]}${summary.only ? ', in a part of the tree' : ''}`,
    Read: `${counted(filesRead, 'file')}, ${sizeText(bytesRead)}, in ${durationText(durationMs)}`,
    Resumed: resumed > 0 && `An interrupted scan had read ${counted(resumed, 'file')}`,
    'Longest unread':
      skipped > 0 &&
      (oldestVerified
        ? `Since ${timeText(oldestVerified)}`
        : 'Some files have never been verified'),
    Baseline: `${counted(summary.records, 'file')}, by ${summary.algorithms.join(' and ')}`,
    Signature: SIGNATURES[summary.signature],
    'Baseline seal': html`<code>${summary.seal}</code>`,
    Notes: summary.notes.join(' '),
  };
  return html`<section><h2>About this scan</h2>${factList(facts)}
<p class="hint">A file is intact if its content and metadata matched the baseline when it was read.
That does not show that it was sound when it was first recorded.</p></section>`;
}
