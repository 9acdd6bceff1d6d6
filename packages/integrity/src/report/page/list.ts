import type { Detail } from './data.js';
import { byId, element, figure, withStatus } from './dom.js';
import type { Entry } from './filter.js';

export const PAGE_ROWS = 25;

function detailTable(details: readonly Detail[]): HTMLElement {
  const head = ['', 'On record', 'Found'].map((title) => element('th', '', title));
  const rows = details.map(([label, recorded, found]) =>
    element(
      'tr',
      recorded && found && recorded !== found ? 'differs' : '',
      element('th', '', label),
      element('td', '', recorded || '–'),
      element('td', '', found || '–'),
    ),
  );
  return element('table', '', element('tr', '', ...head), ...rows);
}

function item({ status, row: [path, remark = '', details] }: Entry): HTMLElement {
  const cells = [
    withStatus(status, element('span', 'status', status)),
    element('span', '', element('bdi', 'name', path), element('small', '', remark)),
  ];
  if (!details?.length) return element('li', '', element('div', 'row', ...cells));
  const summary = element('summary', 'row', ...cells);
  return element('li', '', element('details', '', summary, detailTable(details)));
}

export function showList(entries: readonly Entry[], first: number, count: number): void {
  const end = Math.min(entries.length, first + count);
  byId('rows').replaceChildren(...entries.slice(first, end).map(item));
  byId('shown').textContent =
    end === 0
      ? 'No finding matches.'
      : `${figure(first + 1)}–${figure(end)} of ${figure(entries.length)}`;
  byId<HTMLButtonElement>('previous').disabled = first === 0;
  byId<HTMLButtonElement>('next').disabled = end === entries.length;
}

/** A spreadsheet would run a cell that starts like a formula. In many countries, `;` starts one. */
function cell(text: string): string {
  return `"${text.replace(/(?<=^|;)(?=[\s"]*[=+\-@])/g, "'").replaceAll('"', '""')}"`;
}

export function saveCsv(entries: readonly Entry[]): void {
  const lines = entries.map(
    ({ status, row: [path, remark = ''] }) => `${status},${cell(path)},${cell(remark)}\r\n`,
  );
  // Excel takes a file for UTF-8 only by its byte order mark.
  const file = new Blob(['\ufeffstatus,path,remark\r\n', lines.join('')], { type: 'text/csv' });
  const link = element('a', '');
  link.download = 'findings.csv';
  link.href = URL.createObjectURL(file);
  link.click();
}
