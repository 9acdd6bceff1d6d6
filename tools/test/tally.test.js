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

const task = (name, ...lines) => [`> nx run ${name}`, 'TAP version 13', ...lines];
const LINT = [
  '1..1',
  'ok 1 - a',
  '> nx run tools:lint',
  'Failed tasks:',
  '- tools:lint',
  'Bail out!',
];
const TWO_FILES = ['ok 1 - a', '1..1', ...task('bio:test-library', 'not ok 1 - b', '1..1')];

test('a failed task that is no test fails', tallies, LINT, [], 1, '1 passed, 1 failed');
test(
  'a failed test is not counted again as a task',
  tallies,
  [...TWO_FILES, 'Failed tasks:', '- bio:test-library', '- bio:test', 'Bail out!'],
  [],
  1,
  '1 passed, 1 failed',
);
test(
  'one file that was cut short fails',
  tallies,
  ['ok 1 - a', '1..1', ...task('bio:test-library', 'ok 1 - b')],
  [],
  1,
  '2 passed, 1 failed',
);
test(
  'a run that failed without a word fails',
  tallies,
  ['ok 1 - a', '1..1', 'Bail out!'],
  [],
  1,
  '1 passed, 1 failed',
);
