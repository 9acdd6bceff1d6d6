// Pairing is done in SQL, so that millions of equal files need no memory.
import type { Database } from '../store/sqlite.js';

// An end is a new or a missing file. `file` is a packed record: see differences.ts.
const SCHEMA = `
CREATE TABLE moves (source TEXT, target TEXT);
CREATE VIEW ends AS SELECT
  key,
  status = 'new' AS is_new,
  ((file ->> 3 & 0xf000) = 0xa000) || (file -> 6) AS content,
  file ->> 2 AS mtime,
  file ->> 1 AS size
FROM (
  SELECT key, status, coalesce(found, record) AS file FROM differences
  WHERE status IN ('new', 'missing')
)`;

const PAIR = 'max(iif(is_new, NULL, key)), max(iif(is_new, key, NULL))';
// Trimming all but slashes from a path's end leaves its folder.
const NAME = "substr(key, length(rtrim(key, replace(key, '/', ''))) + 1)";

function pairsBy(tie: string, filter = 'true'): string {
  return `SELECT ${PAIR} FROM (
    SELECT key, is_new, content, ${tie} AS tie,
      row_number() OVER (PARTITION BY content, ${tie}, is_new ORDER BY key) AS place
    FROM ends WHERE ${filter}
  ) GROUP BY content, tie, place HAVING count(*) = 2`;
}

// Among equal files, the likeliest pairs come first. Empty files are all equal, so they need a tie.
const ROUNDS = [
  // The usual case, in one sort: no third file has this content.
  `SELECT ${PAIR} FROM ends GROUP BY content
   HAVING count(*) = 2 AND sum(is_new) = 1 AND min(size != 0)`,
  pairsBy(NAME),
  pairsBy('mtime'),
  pairsBy("''", 'size != 0'),
];

const JOIN_ENDS = `
UPDATE differences SET status = 'moved', record = (
  SELECT old.record FROM differences AS old WHERE old.key = source
) FROM moves WHERE key = target;
DELETE FROM differences WHERE key IN (SELECT source FROM moves);
DELETE FROM moves`;

/** Turns each missing file whose content is at a new path into one `moved`. Gives their count. */
export function pairMoves(differences: Database): number {
  differences.exec(SCHEMA);
  let moved = 0;
  for (const round of ROUNDS) {
    // In the order of the paths, so that joining the ends reads each page once.
    moved += differences.prepare(`INSERT INTO moves ${round} ORDER BY 2`).run().changes;
    differences.exec(JOIN_ENDS);
  }
  return moved;
}
