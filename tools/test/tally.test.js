import { join } from 'node:path';
import test from 'ava';
import { ROOT, run } from '#testing';

const tallies = test.macro((t, lines, steps, status, lastLine) => {
  const input = ['TAP version 13', ...lines, ''].join('\n');
  const result = run(process.execPath, [join(ROOT, 'tools/ci/tally.js'), ...steps], { input });
  t.is(result.stdout.trimEnd().split('\n').at(-1), lastLine);
  t.is(result.status, status);
});

const skip = (reason) => `ok 2 - b [skipped: ${reason}] # SKIP`;

test('passes are counted', tallies, ['ok 1 - a', 'ok 2 - b', '1..2'], [], 0, '2 passed, 0 failed');
test('a failure fails', tallies, ['ok 1 - a', 'not ok 2 - b', '1..2'], [], 1, '1 passed, 1 failed');
test(
  'a skip for a program fails',
  tallies,
  ['ok 1 - a', skip('needs rhash'), '1..2'],
  [],
  1,
  '1 passed, 1 failed',
);
test(
  'a skip with no reason fails',
  tallies,
  ['ok 1 - a # SKIP', '1..1'],
  [],
  1,
  '0 passed, 1 failed',
);
test(
  'a skip for the CPU is no pass and no failure',
  tallies,
  ['ok 1 - a', skip('needs CPU feature avx512'), '1..2'],
  [],
  0,
  '1 passed, 0 failed',
);
test('a run that was cut short fails', tallies, ['ok 1 - a'], [], 1, '1 passed, 1 failed');
test(
  'a failed earlier step fails',
  tallies,
  ['ok 1 - a', '1..1'],
  ['lint'],
  1,
  '1 passed, 1 failed',
);
