const LONGEST_NAME = 64;

/** Edits that turn `from` into `to`, where swapping two neighbours is one. */
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= from.length; i++) {
    const above = rows[i - 1]!;
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const replace = above[j - 1]! + (from[i - 1] === to[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      const swap = swapped ? rows[i - 2]![j - 2]! + 1 : replace;
      row.push(Math.min(replace, swap, above[j]! + 1, row[j - 1]! + 1));
    }
    rows.push(row);
  }
  return rows[from.length]![to.length]!;
}

/** The name that `mistyped` was most likely meant to be, if any is near. */
export function nearestName(mistyped: string, names: Iterable<string>): string | undefined {
  if (mistyped.length > LONGEST_NAME) return undefined;
  let nearest: string | undefined;
  let limit = Math.ceil(mistyped.length / 3) + 1;
  for (const name of names) {
    const distance = editDistance(mistyped.toLowerCase(), name.toLowerCase());
    if (distance < limit) [nearest, limit] = [name, distance];
  }
  return nearest;
}

/** A sentence that offers the nearest name, with a space before it. Empty if none is near. */
export function suggest(mistyped: string, names: Iterable<string>): string {
  const nearest = nearestName(mistyped, names);
  return nearest ? ` Did you mean "${nearest}"?` : '';
}
