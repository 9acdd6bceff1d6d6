import { readFileSync } from 'node:fs';
import { digestSync } from '#sdk';
import { absolutePath, messageOf, packageFile, toBuffer, toPath } from '#system';
import { changesText } from '../baseline/describe.js';
import { FINDING_STATUSES } from '../baseline/statuses.js';
import type { BaselineRun, FileDescription, Finding, ScanSummary } from '../baseline/types.js';
import type { CompareFinding, CompareSummary } from '../compare/types.js';
import { aboutComparison, comparisonCounts, comparisonVerdict } from './comparison.js';
import { historySection } from './history.js';
import { html, Markup, scriptElement } from './markup.js';
import type { Detail, Row } from './page/data.js';
import { aboutSection, findingsSection, type StatusCount } from './sections.js';
import { STYLE } from './style.js';
import { type Verdict, verdictOf } from './verdict.js';
import { counted, MEANINGS, timeText, visibleName } from './wording.js';

// For each status, so that a flood of new files never crowds out a corrupt one.
const MOST_ROWS = 200_000;
// However long the names are, all statuses must fit in one string, of at most 2^29 characters.
const MOST_CHARACTERS = 32_000_000;
// Digests make a row several times as long, and a report has to fit in a mail.
const MOST_DETAILED_ROWS = 2000;

/** Gathers the findings of one `verifyBaseline` or `compareTrees`, and makes one self-contained page of them. */
export class ScanReport {
  readonly #name: string;
  readonly #rows = new Map<string, Row[]>();
  readonly #characters = new Map<string, number>();
  readonly #unmounted = new Map<string, number>();

  constructor(root: string | Buffer | URL) {
    this.#name = visibleName(toBuffer(absolutePath(toPath(root))));
  }

  /** An `ok` file is left out. */
  add(finding: Finding | CompareFinding): void {
    if (finding.status === 'ok') return;
    if ('unmounted' in finding && finding.unmounted) {
      const folder = visibleName(finding.unmounted) || this.#name;
      this.#unmounted.set(folder, (this.#unmounted.get(folder) ?? 0) + 1);
    }
    const rows = this.#rows.get(finding.status) ?? [];
    this.#rows.set(finding.status, rows);
    const characters = this.#characters.get(finding.status) ?? 0;
    if (rows.length === MOST_ROWS || characters >= MOST_CHARACTERS) return;
    const row = rowOf(finding, rows.length < MOST_DETAILED_ROWS);
    rows.push(row);
    this.#characters.set(finding.status, characters + row[0].length + (row[1]?.length ?? 0));
  }

  /** `runs` is from `baselineRuns`, after the scan. Without it, the page has no history. */
  html(summary: ScanSummary, runs: readonly BaselineRun[] = []): string {
    const { started } = summary;
    const history = historySection(runs, summary);
    const counts = FINDING_STATUSES.map((status) => ({
      status,
      count: summary.counts[status],
      meaning: MEANINGS[status],
    }));
    const body = html`${this.#findings('verify', counts)}${history}${aboutSection(summary)}`;
    return documentOf({ name: this.#name, started }, verdictOf(summary, this.#unmounted), body);
  }

  /** The page of a comparison, which is headed by the names of its two sides. */
  comparisonHtml(summary: CompareSummary): string {
    const { reference, other, started } = summary;
    const name = `${visibleName(reference.name)} and ${visibleName(other.name)}`;
    const findings = this.#findings('compare', comparisonCounts(summary));
    const body = html`${findings}${aboutComparison(summary)}`;
    return documentOf({ name, started }, comparisonVerdict(summary), body);
  }

  /** For a scan that could not be done, so that an earlier "Passed" does not stay in its place. */
  failureHtml(error: unknown): string {
    return documentOf(
      { name: this.#name, started: new Date().toISOString() },
      {
        tone: 'bad',
        headline: 'Failed: the scan could not be finished',
        remarks: [messageOf(error)],
      },
    );
  }

  #findings(command: 'verify' | 'compare', counts: readonly StatusCount[]): Markup | undefined {
    const groups = counts.map(({ status }) => ({ status, rows: this.#rows.get(status) ?? [] }));
    return findingsSection(command, counts, groups);
  }
}

function properties(file: FileDescription | undefined): Map<string, string> {
  const { size, mtime, mode, uid, gid, target, digests } = file ?? {};
  const all = {
    Size: size !== undefined && counted(size, 'byte'),
    Modified: mtime && timeText(mtime),
    Mode: mode,
    Owner: uid !== undefined && `${uid}:${gid}`,
    'Link to': target && visibleName(target),
    ...digests,
  };
  return new Map(Object.entries(all).filter((entry): entry is [string, string] => !!entry[1]));
}

function details({ expected, actual }: Omit<Finding, 'status'>): Detail[] {
  const [recorded, found] = [properties(expected), properties(actual)];
  const labels = new Set([...recorded.keys(), ...found.keys()]);
  return [...labels].map((label) => [label, recorded.get(label) ?? '', found.get(label) ?? '']);
}

function rowOf(finding: Omit<Finding, 'status'>, withDetails: boolean): Row {
  const { path, from, unmounted, error, accepted, held } = finding;
  const remarks = [
    from && `was ${visibleName(from)}`,
    changesText(finding, visibleName),
    unmounted && 'its disk is not mounted',
    error,
    accepted && 'accepted into the baseline',
    held && `not accepted: ${held}`,
  ];
  const remark = remarks.filter(Boolean).join('; ');
  if (withDetails) return [visibleName(path), remark, details(finding)];
  return remark ? [visibleName(path), remark] : [visibleName(path)];
}

interface Subject {
  /** The folder that was scanned, as it is to be shown. */
  readonly name: string;
  readonly started: string;
}

/** The whole page. Its policy lets it load nothing, and run no script but ours. */
function documentOf({ name, started }: Subject, verdict: Verdict, body?: Markup): string {
  const script = readFileSync(packageFile('dist/integrity/report-page.entry.js'), 'utf8');
  const scriptHash = digestSync('sha256', script).toString('base64');
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="digestd">
<title>${verdict.headline} · ${name}</title>
<style>${new Markup(STYLE)}</style></head><body><main>
<header class="${verdict.tone}"><p class="kind">Integrity report</p>
<h1>${verdict.headline}</h1>
<p>${verdict.remarks.join(' ')}</p>
<p class="subject"><bdi class="name">${name}</bdi> <time datetime="${started}">${timeText(started)}</time></p></header>
${body}
<footer class="hint">Made by digestd. This file is the whole report, and loads nothing from elsewhere.</footer>
</main>${scriptElement(script)}</body></html>
`.text;
}
