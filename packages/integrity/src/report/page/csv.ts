import { element } from './dom.js';
import type { Entry } from './filter.js';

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
