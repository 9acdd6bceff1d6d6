import { readFileSync } from 'node:fs';
import test from 'ava';
import { apiReport, REPORT_FILE } from '../api/report.js';

const report = readFileSync(REPORT_FILE, 'utf8');

test('the public API is the one in the report', (t) => {
  t.is(apiReport(), report, 'If the change is meant, run `npm run api`');
});

test('the report has every value that the package exports', async (t) => {
  for (const section of report.split(/^## /m).filter((text) => text.startsWith('digestd'))) {
    const [entry] = section.split('\n');
    for (const name of Object.keys(await import(entry))) {
      t.regex(
        section,
        new RegExp(`^((abstract )?class|function|const|//( Exported as)?) ${name}\\b`, 'm'),
      );
    }
  }
});
