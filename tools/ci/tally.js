// Reads what `npm test` prints, which is TAP inside nx's output. Shows what went wrong, and ends with
// "N passed, N failed". The arguments name the earlier steps that failed, and each counts as a failure.
import { createInterface } from 'node:readline';
import { stripVTControlCharacters } from 'node:util';

// No package can supply these. The public vectors are not ours to ship, and a clone may be shallow.
const ACCEPTED_SKIP = /\[skipped: needs (hardware|CPU feature|the public test vectors|the commit)/;
const ROUTINE = /^(> |TAP version|1\.\.|# (tests|pass|skip|fail) |# .* hook$|\s*$)/;
const PROGRESS_EVERY = 250;

const failures = process.argv.slice(2).map((step) => `step: ${step}`);
const failedTasks = new Set();
let task = '';
let passed = 0;
let begun = 0;
let ended = 0;
let hasBailedOut = false;

for await (const raw of createInterface({ input: process.stdin })) {
  const line = stripVTControlCharacters(raw);
  task = /^(?:> nx run|== the SDK on) (\S+)/.exec(line)?.[1] ?? task;
  const [, verdict, title = ''] = /^(ok|not ok) \d+ - (.*)$/.exec(line) ?? [];
  const skipped = / # (SKIP|TODO)$/.test(title);
  if (verdict === 'ok' && !skipped) {
    if (++passed % PROGRESS_EVERY === 0) console.log(`${passed} tests so far`);
    continue;
  }
  // From the lists that nx ends with: the tasks that failed, and those that could not run.
  const listed = /^- (\w+:\S+)$/.exec(line)?.[1];
  if (skipped && !ACCEPTED_SKIP.test(title)) {
    failures.push(`skip: ${task} ${title}`);
  } else if (verdict === 'not ok') {
    failures.push(`test: ${task} ${title}`);
    failedTasks.add(task);
  } else if (listed && !listed.endsWith(':test') && !failedTasks.has(listed)) {
    failures.push(`task: ${listed}`);
  }
  if (line.startsWith('TAP version')) begun++;
  if (/^1\.\.[1-9]\d*$/.test(line)) ended++;
  hasBailedOut ||= line === 'Bail out!';
  if (!ROUTINE.test(line)) console.log(line);
}

if (ended < Math.max(begun, 1) || (hasBailedOut && failures.length === 0)) {
  failures.push('step: the tests did not run to their end');
}
for (const failure of failures) console.log(`FAILED ${failure}`);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 ? 1 : 0;
