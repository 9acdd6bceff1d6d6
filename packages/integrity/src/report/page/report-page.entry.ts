// The script inside a report. It runs in the browser.

import { byId } from './dom.js';
import { type Entry, entriesOf, type Filter, select } from './filter.js';
import { PAGE_ROWS, saveCsv, showList } from './list.js';
import { showMap } from './map.js';

const PRINTED_ROWS = 1000;

function explore(all: readonly Entry[]): void {
  const filter: Filter = { statuses: new Set(), query: '', folder: '' };
  const search = byId<HTMLInputElement>('search');
  const statusButtons = byId('statuses').querySelectorAll('button');
  let shown = all;
  let first = 0;

  function turnTo(row: number): void {
    first = row;
    showList(shown, first, PAGE_ROWS);
  }

  function apply(change: Partial<Filter> = {}): void {
    shown = select(all, Object.assign(filter, change));
    for (const button of statusButtons) {
      button.setAttribute('aria-pressed', String(filter.statuses.has(button.dataset.status!)));
    }
    byId<HTMLButtonElement>('clear').disabled =
      !filter.query && !filter.folder && filter.statuses.size === 0;
    showMap(shown, filter.folder, (folder) => apply({ folder }));
    turnTo(0);
  }

  for (const button of statusButtons) {
    const status = button.dataset.status!;
    button.onclick = () => {
      if (!filter.statuses.delete(status)) filter.statuses.add(status);
      apply();
    };
  }
  search.oninput = () => apply({ query: search.value });
  byId('clear').onclick = () => {
    search.value = '';
    apply({ statuses: new Set(), query: '', folder: '' });
  };
  byId('save').onclick = () => saveCsv(shown);
  byId('previous').onclick = () => turnTo(first - PAGE_ROWS);
  byId('next').onclick = () => turnTo(first + PAGE_ROWS);
  window.onbeforeprint = () => showList(shown, 0, PRINTED_ROWS);
  window.onafterprint = () => turnTo(first);

  byId('static').remove();
  byId('explorer').hidden = false;
  apply();
}

const findings = document.getElementById('findings');
if (findings) explore(entriesOf(JSON.parse(findings.textContent)));
