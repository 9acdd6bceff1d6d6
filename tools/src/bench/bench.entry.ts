// `npm run bench`: runs the chosen rows, and prints a Markdown table for each suite.
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '#system';
import { drawChart } from './chart.js';
import type { Finding } from './finding.js';
import { CACHE, describeMachine, isInstalled } from './machine.js';
import { killPrograms } from './program.js';
import type { Row, Suite } from './suite.js';
import { formatTable } from './table.js';

const HELP = `Usage: npm run bench -- [OPTION]... [SUITE | SUITE/ROW]...

A * in ROW matches anything. With no suite named, all of them run.

  --list        name the rows, and run nothing
  --quick       use small inputs and one round, to see that the rows work
  --rounds N    measure each contender N times, and take the median (default 3)
  --saved       report each row's last results, and run nothing
  --chart FILE  draw the headline ratios as SVG

Corpora and results are kept in ${CACHE} (DIGESTD_BENCH_CACHE).
`;

const SUITES = new URL('suites/', import.meta.url);

const { values: flags, positionals: selectors } = parseArgs({
  allowPositionals: true,
  options: {
    help: { type: 'boolean' },
    list: { type: 'boolean' },
    quick: { type: 'boolean', default: false },
    rounds: { type: 'string' },
    saved: { type: 'boolean' },
    chart: { type: 'string' },
  },
});
const rounds = Number(flags.rounds ?? (flags.quick ? 1 : 3));

function selects(selector: string, suite: string, row: Row): boolean {
  const [name, id = '*'] = selector.split('/');
  const pattern = id.replace(/\W/g, (sign) => (sign === '*' ? '.*' : `\\${sign}`));
  return name === suite && new RegExp(`^${pattern}$`).test(row.id);
}

async function chosenSuites(): Promise<(Suite & { name: string })[]> {
  const names = readdirSync(SUITES).map((file) => basename(file, '.js'));
  const unmatched = new Set(selectors);
  const suites = [];
  for (const name of names) {
    const own = selectors.filter((selector) => selector.split('/')[0] === name);
    if (selectors.length > 0 && own.length === 0) continue;
    const suite: Suite = (await import(new URL(`${name}.js`, SUITES).href)).default;
    const rows = suite.rows.filter((row) => {
      const matches = own.filter((selector) => selects(selector, name, row));
      for (const selector of matches) unmatched.delete(selector);
      return own.length === 0 || matches.length > 0;
    });
    suites.push({ name, title: suite.title, rows });
  }
  if (unmatched.size > 0)
    throw new Error(`No row matches ${[...unmatched].join(', ')}: try --list`);
  return suites;
}

const cleanUps: (() => unknown)[] = [];

async function cleanUp(): Promise<void> {
  for (let step = cleanUps.pop(); step; step = cleanUps.pop()) await step();
}

async function runRow(row: Row): Promise<Finding[]> {
  const scratch = mkdtempSync(join(tmpdir(), 'digestd-bench-'));
  cleanUps.push(() => rmSync(scratch, { recursive: true, force: true }));
  try {
    const defer = (step: () => unknown) => void cleanUps.push(step);
    return [await row.run({ quick: flags.quick, rounds, scratch, defer })].flat();
  } finally {
    await cleanUp();
  }
}

/** A row's findings, or why it has none. */
async function findingsOf(name: string, row: Row): Promise<Finding[] | string> {
  const file = join(CACHE, flags.quick ? 'results-quick' : 'results', `${name}.json`);
  if (flags.saved) {
    const saved = existsSync(file) && JSON.parse(readFileSync(file, 'utf8'));
    return saved.machine === describeMachine() ? saved.findings : 'not yet run on this machine';
  }
  const missing = row.needs?.filter((program) => !isInstalled(program)) ?? [];
  if (missing.length > 0) return `skipped, needs ${missing.join(', ')}`;
  process.stderr.write(`Running ${name}\n`);
  rmSync(file, { force: true });
  try {
    const findings = await runRow(row);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, JSON.stringify({ machine: describeMachine(), findings }));
    return findings;
  } catch (error) {
    process.exitCode = 1;
    return `FAILED: ${messageOf(error)}`;
  }
}

async function report(): Promise<void> {
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a number from 1 up');
  const suites = await chosenSuites();
  if (flags.list) {
    for (const { name, rows } of suites) for (const { id } of rows) console.log(`${name}/${id}`);
    return;
  }
  console.log(`${describeMachine()}.`);
  console.log('NODE_EXTRA_CA_CERTS is unset for all programs: it delays the start of Node.');
  if (flags.quick) console.log('A quick run, on small inputs: its figures mean nothing.');
  const all: Finding[] = [];
  for (const { name, title, rows } of suites) {
    const findings: Finding[] = [];
    const remarks: string[] = [];
    for (const row of rows) {
      const outcome = await findingsOf(`${name}/${row.id}`, row);
      if (typeof outcome === 'string') remarks.push(`- ${name}/${row.id}: ${outcome}`);
      else findings.push(...outcome);
    }
    console.log(`\n## ${title}\n`);
    if (findings.length > 0) console.log(formatTable(findings));
    for (const remark of remarks) console.log(remark);
    all.push(...findings);
  }
  if (flags.chart) writeFileSync(flags.chart, drawChart(all, describeMachine()));
}

delete process.env.NODE_EXTRA_CA_CERTS;
// A daemon or a configuration on this machine must not take part.
process.env.DIGESTD_SOCKET = '/nonexistent/digestd.sock';
process.env.DIGESTD_CONF = '';
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    killPrograms();
    cleanUp().finally(() => process.kill(process.pid, signal));
  });
}

try {
  if (flags.help) process.stdout.write(HELP);
  else await report();
} catch (error) {
  console.error(`bench: ${messageOf(error)}`);
  process.exitCode = 2;
}
