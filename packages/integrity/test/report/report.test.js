import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { baselineRuns, ScanReport, verifyBaseline } from 'digestd/integrity';
import { chromium } from 'playwright-core';
import { digestd, findProgram, needsPrograms, tempFolder, unless } from '#testing';
import { recordedTree } from '../baseline/tree.js';

const FILES = { 'maps/old/a': 'a', 'maps/b': 'b', 'letters/Nu\u0301n\u0303ez': 'c', kept: 'd' };
const browserTest = unless(needsPrograms('chromium'), test.serial);

let launching;
test.after.always(async () => (await launching)?.close());

/** `trouble` gathers errors, dialogs, breaches of the page's policy, and any other request. */
async function open(t, file, options) {
  launching ??= chromium.launch({ executablePath: findProgram('chromium') });
  const page = await (await launching).newPage(options);
  t.teardown(() => page.close());
  page.setDefaultTimeout(120_000);
  const url = pathToFileURL(file).href;
  const trouble = [];
  for (const event of ['pageerror', 'console', 'dialog'])
    page.on(event, (what) => trouble.push(what));
  page.on('request', (request) => request.url() === url || trouble.push(request.url()));
  await page.goto(url);
  return { page, trouble, texts: (selector) => page.locator(selector).allTextContents() };
}

function verify(t, tree, ...flags) {
  const file = join(tempFolder(t), 'report.html');
  return { ...digestd(['verify', tree.root, '--report', file, ...flags]), file };
}

function verdictIn(file) {
  return /<header class="(\w+)">.*?<h1>(.*?)<\/h1>/s.exec(readFileSync(file, 'utf8')).slice(1);
}

async function damagedTree(t) {
  const tree = await recordedTree(t, FILES);
  await verifyBaseline(tree.root);
  tree.rot('maps/old/a');
  rmSync(tree.path('letters'), { recursive: true });
  tree.write('maps/b', 'longer');
  tree.write('fresh', 'f');
  return tree;
}

/** A real scan's summary, with made-up findings. */
async function madeUpReport(t, root, findings) {
  const summary = await verifyBaseline((await recordedTree(t, FILES)).root);
  const counts = { ...summary.counts };
  const report = new ScanReport(root);
  for (const finding of findings) {
    counts[finding.status]++;
    report.add(finding);
  }
  const file = join(tempFolder(t), 'report.html');
  writeFileSync(file, report.html({ ...summary, counts, passed: false, notes: [root] }));
  return file;
}

test('only a whole scan with no problem looks good', async (t) => {
  const tree = await recordedTree(t, FILES);
  const verdict = (...flags) => verdictIn(verify(t, tree, ...flags).file);
  t.deepEqual(verdict('--all'), ['good', 'Passed: every file matches its record']);
  t.deepEqual(verdict('--budget', '0'), ['caution', 'Passed: no change found, in a partial check']);
  tree.rot('kept');
  t.deepEqual(verdict('--fail-on', 'missing'), ['caution', 'Passed: 1 file is corrupt']);
  t.deepEqual(verdict(), ['bad', 'Failed: 1 file is corrupt']);
});

test('a report in the tree is no finding, and a failed scan replaces it', async (t) => {
  const tree = await recordedTree(t, FILES);
  const file = tree.path('report.html');
  const status = () => digestd(['verify', tree.root, '--report', file]).status;
  t.deepEqual([status(), status()], [0, 0]);
  rmSync(tree.path('.digestd.db'));
  t.is(status(), 2);
  t.deepEqual(verdictIn(file), ['bad', 'Failed: the scan could not be finished']);
});

test('a report that cannot be written is refused before the scan', async (t) => {
  const tree = await recordedTree(t, FILES);
  for (const file of [tree.path('no/report.html'), tree.root, tree.path('.digestd.db')]) {
    t.like(digestd(['verify', tree.root, '--report', file]), { status: 2, stdout: '' });
  }
});

test('an earlier scan is never shown as this one', async (t) => {
  const tree = await recordedTree(t, FILES);
  await verifyBaseline(tree.root);
  await verifyBaseline(tree.root);
  const runs = await baselineRuns(tree.root);
  const summary = await verifyBaseline((await tree.settle()).root);
  const report = new ScanReport(tree.root);
  t.regex(report.html(summary, await baselineRuns(tree.root)), /<span>this scan</);
  // As when the baseline can only be read.
  t.notRegex(report.html(summary, runs), /<span>this scan</);
});

browserTest('the findings can be filtered, searched and followed on the map', async (t) => {
  const { page, texts, trouble } = await open(t, verify(t, await damagedTree(t)).file);
  const names = () => texts('#rows .name');
  t.deepEqual(await texts('h1'), ['Failed: 1 file is corrupt and 1 missing']);
  t.deepEqual(await texts('#rows .status'), ['corrupt', 'missing', 'modified', 'new']);
  t.deepEqual(await texts('#rows li:first-child .differs th'), ['sha256']);
  await page.click('.tile[title="maps: 1 corrupt, 1 modified"]');
  t.deepEqual(await texts('.tile .label'), ['old', 'Files here']);
  await page.click('#statuses [data-status=modified]');
  t.deepEqual(await names(), ['maps/b']);
  await page.click('#clear');
  await page.fill('#search', 'N\u00da\u00d1 letters');
  t.deepEqual(await names(), ['letters/Nu\u0301n\u0303ez']);
  await page.fill('#search', 'nothing like it');
  t.deepEqual([await names(), await texts('#shown')], [[], ['No finding matches.']]);
  const marks = await page.$$eval('.marks b', (all) => all.map((mark) => mark.className));
  t.deepEqual(marks, ['passed', 'failed']);
  t.is(await page.locator('.bars i').count(), 4);
  t.deepEqual(trouble, []);
});

browserTest('without a script, it still shows the verdict and the findings', async (t) => {
  const { page } = await open(t, verify(t, await damagedTree(t)).file, {
    javaScriptEnabled: false,
  });
  t.regex(await page.innerText('body'), /Failed: .*maps\/old\/a.*History/s);
});

const NAMES = new Map([
  ...[
    '</script><script>alert(1)</script>',
    '<!--<script>',
    '"><img src=x onerror=alert(1)>/\'',
    '&lt; $& $`',
    '=1+1',
    'a;=2+2;',
    '__proto__/x',
    `${'w'.repeat(255)}/  two`,
  ].map((name) => [Buffer.from(name), name]),
  [Buffer.from('a\u202egpj.exe'), 'a\\342\\200\\256gpj.exe'],
  [Buffer.from('\xff\x1b\n\\n', 'latin1'), '\\377\\033\\n\\\\n'],
]);

browserTest('names stay text, and fit a narrow screen', async (t) => {
  const root = '/</title><img src=x>';
  const findings = [...NAMES.keys()].map((path) => ({
    status: 'moved',
    path,
    from: path,
    actual: { type: 'link', target: String(path) },
  }));
  const file = await madeUpReport(t, root, findings);
  for (const javaScriptEnabled of [false, true]) {
    const viewport = { width: 320, height: 600 };
    const { page, texts, trouble } = await open(t, file, { javaScriptEnabled, viewport });
    t.deepEqual(await texts('.name'), [root, ...NAMES.values()]);
    t.deepEqual([await page.locator('img').count(), await page.locator('script').count()], [0, 2]);
    t.is(await page.evaluate(() => document.documentElement.scrollWidth), 320);
    t.deepEqual(trouble, []);
    if (!javaScriptEnabled) continue;
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')]);
    const csv = readFileSync(await download.path(), 'utf8');
    t.true(csv.includes('\r\nmoved,"\'=1+1","was =1+1"\r\n') && csv.includes('moved,"""><img'));
    t.notRegex(csv, /;=/);
  }
});

function* manyFindings(count) {
  for (let at = 0; at < count; at++) {
    yield { status: 'new', path: Buffer.from(`box ${at % 5000}/scan-${at}.tif`) };
  }
  yield { status: 'corrupt', path: Buffer.from('zz/rotten') };
}

browserTest('100,000 findings make a small document, with the worst one in sight', async (t) => {
  const { page, texts, trouble } = await open(t, await madeUpReport(t, '/a', manyFindings(1e5)));
  t.true((await page.locator('*').count()) < 1000);
  t.deepEqual(await texts('#rows li:first-child .name'), ['zz/rotten']);
  t.true(await page.isVisible('.tile[data-status=corrupt]'));
  await page.click('#next');
  t.deepEqual(await texts('#shown'), ['26–50 of 100,001']);
  await page.fill('#search', 'scan-99999');
  t.deepEqual(await texts('#rows .name'), ['box 4999/scan-99999.tif']);
  t.deepEqual(trouble, []);
});

browserTest('a printout has the first 1,000 that match, and says so', async (t) => {
  const { page, texts } = await open(t, await madeUpReport(t, '/a', manyFindings(3000)));
  await page.click('#statuses [data-status=new]');
  await page.click('#next');
  await page.evaluate(() =>
    addEventListener('beforeprint', () => {
      const rows = document.querySelectorAll('#rows li').length;
      window.printed = [rows, document.getElementById('shown').textContent];
    }),
  );
  await page.pdf();
  t.deepEqual(await page.evaluate(() => window.printed), [1000, '1–1,000 of 3,000']);
  t.deepEqual(await texts('#shown'), ['26–50 of 3,000']);
});

test('past the limit, the page says what it leaves out', async (t) => {
  const page = readFileSync(await madeUpReport(t, '/a', manyFindings(200_005)), 'utf8');
  t.true(page.includes('Only 200,001 of the 200,006 findings'));
  t.true(page.includes('zz/rotten'));
  t.true(page.includes('This is 101 of 200,006.'));
});

test('long names reach the limit sooner', async (t) => {
  const findings = Array(8005).fill({ status: 'new', path: Buffer.alloc(4000, 'x') });
  const page = readFileSync(await madeUpReport(t, '/a', findings), 'utf8');
  t.true(page.includes('Only 8,000 of the 8,005 findings'));
});
