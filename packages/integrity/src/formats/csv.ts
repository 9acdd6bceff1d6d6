// Get-FileHash's CSV, which `sum` writes too, and what a spreadsheet makes of it.
import type { ByteString } from '#system';
import {
  BadLine,
  badList,
  type LineParser,
  MAX_LINE_BYTES,
  startingSafely,
  type WritableFormat,
} from './format.js';

const COLUMNS = ['algorithm', 'hash', 'path'];
const SEPARATORS = [',', ';', '\t', '|'];

/** Nothing, if a quoted cell is still open at the end. */
function splitRow(row: ByteString, separator: string): ByteString[] | undefined {
  const cells: ByteString[] = [];
  for (let at = 0; at <= row.length; at++) {
    if (row[at] !== '"') {
      const end = row.indexOf(separator, at);
      cells.push(row.slice(at, end < 0 ? undefined : end));
      at = end < 0 ? row.length : end;
      continue;
    }
    let end = row.indexOf('"', at + 1);
    while (end >= 0 && row[end + 1] === '"') end = row.indexOf('"', end + 2);
    if (end < 0) return undefined;
    cells.push(row.slice(at + 1, end).replaceAll('""', '"'));
    at = end + 1;
    if (at < row.length && row[at] !== separator) throw new BadLine('text follows a closing quote');
  }
  return cells;
}

function titlesOf(line: ByteString, separator: string): string[] {
  return line.split(separator).map((cell) => cell.replaceAll('"', '').trim().toLowerCase());
}

function isHeader(line: ByteString, separator: string): boolean {
  const titles = titlesOf(line, separator);
  return COLUMNS.every((column) => titles.filter((title) => title === column).length === 1);
}

/** The column that a header lacks, if it has the other two. */
function lackedColumn(line: ByteString): string | undefined {
  const [lacked] = SEPARATORS.map((separator) => titlesOf(line, separator))
    .map((titles) => COLUMNS.filter((column) => !titles.includes(column)))
    .filter(({ length }) => length === 1);
  return lacked?.[0]?.replace(/./, (first) => first.toUpperCase());
}

function refusingParser([header]: readonly ByteString[]): LineParser {
  return {
    read() {
      throw badList(`its CSV header has no ${lackedColumn(header!)} column`);
    },
  };
}

function byHeader(header: ByteString): LineParser | undefined {
  const separator = SEPARATORS.find((candidate) => isHeader(header, candidate));
  if (!separator) return undefined;
  const titles = titlesOf(header, separator);
  const positions = COLUMNS.map((column) => titles.indexOf(column));
  let unfinished = '';

  function abandon(): never {
    unfinished = '';
    throw new BadLine('a quote is never closed');
  }

  return {
    format: separator === ',' && titles.join() === COLUMNS.join() ? 'csv' : undefined,
    keepsCarriageReturn: true,
    get isInQuotes() {
      return unfinished !== '';
    },
    // A row may start as a comment does: with its path, or with an empty cell and a semicolon.
    claims: (line) =>
      line[0] === ';'
        ? line.split(separator).length >= titles.length
        : positions[2] === 0 && line.includes(separator),
    finish: () => (unfinished === '' ? undefined : abandon()),
    read(line) {
      const row = unfinished + line;
      if (row.length > MAX_LINE_BYTES + 1) abandon();
      unfinished = '';
      const whole = row.endsWith('\r') ? row.slice(0, -1) : row;
      if (whole === header || whole === `sep=${separator}`) return undefined;
      const cells = splitRow(whole, separator);
      if (!cells) unfinished = `${row}\n`;
      if (!cells || cells.every((cell) => cell === '')) return undefined;
      if (cells.length < titles.length || cells.slice(titles.length).some(Boolean)) {
        throw new BadLine(`it has ${cells.length} cells, and the header has ${titles.length}`);
      }
      const [tag, text, name] = positions.map((at) => cells[at]!);
      return { name, digests: [{ text: text!.trim(), tag: tag!.trim() }] };
    },
  };
}

export const csv: WritableFormat = {
  byHeader,
  byLines: { fits: (line) => lackedColumn(line) !== undefined, parser: refusingParser },
  writing: {
    start: (specs) => ({
      header: '"Algorithm","Hash","Path"\n',
      line(name, _size, digests) {
        // A spreadsheet would run a cell that starts with one of these.
        const cell = startingSafely(name, /^([=+@\s]|-.)/s).replaceAll('"', '""');
        return specs
          .map(({ tag }, at) => `"${tag}","${digests[at]!.toUpperCase()}","${cell}"\n`)
          .join('');
      },
    }),
  },
};
