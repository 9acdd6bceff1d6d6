// What the page of a comparison says in place of a scan's verdict and facts.
import {
  COMPARE_STATUSES,
  type CompareStatus,
  type CompareSummary,
  STORED_CAVEAT,
} from '../compare/types.js';
import { html, type Markup } from './markup.js';
import { durationText, factList, type StatusCount } from './sections.js';
import type { Verdict } from './verdict.js';
import { counted, figure, MEANINGS, sizeText, visibleName } from './wording.js';

const COMPARE_MEANINGS: Readonly<Record<CompareStatus, string>> = {
  ...MEANINGS,
  missing: 'Only in the reference',
  uncompared: 'Not compared: it may be equal, or not',
  modified: 'The content differs',
  metadata: 'Permissions, owner, time or attributes differ',
  new: 'Not in the reference',
};

export function comparisonCounts({ counts }: CompareSummary): StatusCount[] {
  return COMPARE_STATUSES.map((status) => ({
    status,
    count: counts[status],
    meaning: COMPARE_MEANINGS[status],
  }));
}

export function comparisonVerdict(summary: CompareSummary): Verdict {
  const { passed, stored, counts } = summary;
  const found = comparisonCounts(summary).flatMap(({ status, count }) =>
    count > 0 ? `${figure(count)} ${status}` : [],
  );
  return {
    tone: !passed ? 'bad' : stored ? 'caution' : 'good',
    headline: passed ? 'Passed: every file is equal' : `Failed: ${found.join(', ')}`,
    remarks: [
      `${counted(counts.ok, 'file is', 'files are')} equal on both sides.`,
      ...(stored ? [STORED_CAVEAT] : []),
    ],
  };
}

export function aboutComparison(summary: CompareSummary): Markup {
  const sideText = ({ name, kind }: CompareSummary['other']) => `${visibleName(name)} (${kind})`;
  const means = summary.stored ? 'stored checksums' : summary.algorithms.join(' and ');
  const facts = {
    Reference: sideText(summary.reference),
    Other: sideText(summary.other),
    Compared: `Content, by ${means}${summary.metadata ? ', and metadata' : ''}`,
    Read: `${sizeText(summary.bytesRead)}, in ${durationText(summary.durationMs)}`,
    Notes: summary.notes.join('. '),
  };
  return html`<section><h2>About this comparison</h2>${factList(facts)}
<p class="hint">In a finding's details, what is on record is the reference.</p></section>`;
}
