import type { ByteString } from '#system';
import type { Layout } from './layout.js';
import { bareLayout, parseBareDigest } from './layouts/bare.js';
import { certutilLayout, startsCertutil } from './layouts/certutil.js';
import { csvLayoutOf } from './layouts/csv.js';
import { debianLayout, startsDebianDigests } from './layouts/debian.js';
import { DigestFirstLayout, looksDigestFirst } from './layouts/digest-first.js';
import { HASHDEEP_START, hashdeepLayout } from './layouts/hashdeep.js';
import { JSON_START, jsonLayout } from './layouts/json.js';
import { columnsLayout, countColumns, looksLikeSfv, sfvLayout } from './layouts/name-first.js';
import {
  PROPERTIES_START,
  propertiesLayout,
  TABLE_START,
  tableLayout,
} from './layouts/powershell.js';
import { sidecarSubject } from './list-names.js';

const VOTING_LINES = 64;

function byHeader(line: ByteString, next: ByteString | undefined): Layout | undefined {
  if (HASHDEEP_START.test(line)) return hashdeepLayout();
  if (TABLE_START.test(line)) return tableLayout();
  if (PROPERTIES_START.test(line)) return propertiesLayout();
  if (JSON_START.test(line)) return jsonLayout();
  if (startsDebianDigests(line, next)) return debianLayout();
  if (startsCertutil(line, next)) return certutilLayout();
  return csvLayoutOf(line);
}

/**
 * Settles a list's layout from its first lines, without blank ones and `#` comments. A header
 * decides. Otherwise one line can fit two layouts, because a name can look like a digest: the
 * layout that fits most lines wins, and a tie goes to GNU's unless the list says that it is SFV.
 */
export function detectLayout(sample: readonly ByteString[], listName: ByteString): Layout {
  for (const [at, line] of sample.entries()) {
    if (looksDigestFirst(line) || line.startsWith('; ')) break;
    const layout = byHeader(line, sample[at + 1]);
    if (layout) return layout;
  }
  const lines = sample.filter((line) => !line.startsWith(';')).slice(0, VOTING_LINES);
  const saysSfv = /\.sfv$/i.test(listName) || sample[0]?.startsWith(';');
  const columns = lines.map(countColumns).filter((count) => count > 1);
  const candidates: [votes: number, make: () => Layout][] = [
    [lines.filter(looksDigestFirst).length, () => new DigestFirstLayout()],
    [columns.length, () => columnsLayout(Math.min(...columns))],
    [lines.filter(looksLikeSfv).length, sfvLayout],
  ];
  if (saysSfv) candidates.reverse();
  // In a sidecar, `SHA2-256(stdin)= …` names no file, and nor do spaces after a digest.
  const bare = lines.filter(parseBareDigest).length;
  if (bare === lines.length && bare > 0 && sidecarSubject(listName)) return bareLayout();
  candidates.push([bare, bareLayout]);
  const [votes, make] = candidates.reduce((best, other) => (other[0] > best[0] ? other : best));
  if (votes > 0) return make();
  return saysSfv ? sfvLayout() : new DigestFirstLayout();
}
