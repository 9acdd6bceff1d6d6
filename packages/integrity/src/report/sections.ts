import { FINDING_STATUSES } from '../baseline/statuses.js';
import type { ScanSummary } from '../baseline/types.js';
import { dataElement, html, type Markup } from './markup.js';
import type { Groups } from './page/data.js';
import { counted, figure, MEANINGS, sizeText, timeText, total } from './wording.js';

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

/** A count for each status. Each is also the filter for its findings. */
function statusButtons({ counts }: ScanSummary): Markup[] {
  return FINDING_STATUSES.filter((status) => counts[status] > 0).map(
    (status) => html`<button type="button" data-status="${status}" aria-pressed="false">
<strong>${figure(counts[status])}</strong> <span class="status">${status}</span>
<small>${MEANINGS[status]}</small></button>`,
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

export function findingsSection(summary: ScanSummary, groups: Groups): Markup | undefined {
  const count = total(summary, FINDING_STATUSES);
  if (count === 0) return undefined;
  const listed = groups.reduce((sum, { rows }) => sum + rows.length, 0);
  const notice = `Only ${figure(listed)} of the ${figure(count)} findings fit in the map and the list. "digestd verify --json" gives them all.`;
  return html`<section><h2>Findings</h2>
<div id="statuses">${statusButtons(summary)}</div>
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

export function aboutSection(summary: ScanSummary): Markup {
  const { filesRead, bytesRead, durationMs, oldestVerified, skipped, resumed } = summary;
  const seconds = Math.ceil(durationMs / 1000);
  const duration =
    seconds < 120 ? counted(seconds, 'second') : counted(Math.round(seconds / 60), 'minute');
  const facts = {
    Scan: `${EXTENTS[summary.mode]}${summary.only ? ', in a part of the tree' : ''}`,
    Read: `${counted(filesRead, 'file')}, ${sizeText(bytesRead)}, in ${duration}`,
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
  const entries = Object.entries(facts).map(
    ([label, value]) => value && html`<dt>${label}<dd>${value}`,
  );
  return html`<section><h2>About this scan</h2><dl class="card">${entries}</dl>
<p class="hint">A file is intact if its content and metadata matched the baseline when it was read.
That does not show that it was sound when it was first recorded.</p></section>`;
}
