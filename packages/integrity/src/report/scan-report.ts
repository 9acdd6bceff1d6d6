import { resolve } from 'node:path';
import { messageOf, toBuffer, toByteString } from '#system';
import { FINDING_STATUSES } from '../baseline/statuses.js';
import type { BaselineRun, Finding, ScanSummary } from '../baseline/types.js';
import { documentOf } from './document.js';
import { historySection } from './history.js';
import { html } from './markup.js';
import type { Row } from './page/data.js';
import { rowOf } from './rows.js';
import { aboutSection, findingsSection } from './sections.js';
import { verdictOf } from './verdict.js';
import { visibleName } from './wording.js';

// For each status, so that a flood of new files never crowds out a corrupt one.
const MOST_ROWS = 200_000;
// However long the names are, all statuses must fit in one string, of at most 2^29 characters.
const MOST_CHARACTERS = 32_000_000;
// Digests make a row several times as long, and a report has to fit in a mail.
const MOST_DETAILED_ROWS = 2000;

/** Gathers the findings of one `verifyBaseline`, and makes one self-contained page of them. */
export class ScanReport {
  readonly #name: string;
  readonly #groups = FINDING_STATUSES.map((status) => ({ status, rows: [] as Row[] }));
  readonly #characters = new Map<string, number>();
  readonly #unmounted = new Map<string, number>();

  constructor(root: string | Buffer) {
    this.#name = visibleName(toBuffer(resolve(toByteString(process.cwd()), toByteString(root))));
  }

  /** An `ok` file is left out. */
  add(finding: Finding): void {
    if (finding.unmounted) {
      const folder = visibleName(finding.unmounted) || this.#name;
      this.#unmounted.set(folder, (this.#unmounted.get(folder) ?? 0) + 1);
    }
    const rows = this.#groups.find(({ status }) => status === finding.status)?.rows;
    const characters = this.#characters.get(finding.status) ?? 0;
    if (!rows || rows.length === MOST_ROWS || characters >= MOST_CHARACTERS) return;
    const row = rowOf(finding, rows.length < MOST_DETAILED_ROWS);
    rows.push(row);
    this.#characters.set(finding.status, characters + row[0].length + (row[1]?.length ?? 0));
  }

  /** `runs` is from `baselineRuns`, after the scan. Without it, the page has no history. */
  html(summary: ScanSummary, runs: readonly BaselineRun[] = []): string {
    const { started } = summary;
    const history = historySection(runs, summary);
    const body = html`${findingsSection(summary, this.#groups)}${history}${aboutSection(summary)}`;
    return documentOf({ name: this.#name, started }, verdictOf(summary, this.#unmounted), body);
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
}
