import type { Groups, Row } from './data.js';

export interface Entry {
  readonly status: string;
  readonly row: Row;
  /** What a search looks in. Made at the first one. */
  searchText?: string;
}

export interface Filter {
  /** If there are none, every status is shown. */
  readonly statuses: Set<string>;
  query: string;
  /** Empty, or it ends in a slash. */
  folder: string;
}

export function entriesOf(groups: Groups): Entry[] {
  return groups.flatMap(({ status, rows }) => rows.map((row) => ({ status, row })));
}

function searchable(text: string): string {
  return text.normalize('NFC').toLowerCase();
}

/** Every word of the query must be in the path or the remark. */
export function select(entries: readonly Entry[], { statuses, query, folder }: Filter): Entry[] {
  const words = searchable(query).split(' ').filter(Boolean);
  return entries.filter((entry) => {
    const [path, remark = ''] = entry.row;
    if ((statuses.size > 0 && !statuses.has(entry.status)) || !path.startsWith(folder))
      return false;
    return words.every((word) => {
      entry.searchText ??= searchable(`${path} ${remark}`);
      return entry.searchText.includes(word);
    });
  });
}
