// Reads a test run as TAP, shows what went wrong, and ends with "N passed, N failed".
// The arguments name the earlier steps that failed, and each counts as a failure.
import { createInterface } from 'node:readline';

// No package can supply these. The public vectors are not ours to ship, so a clone may lack them.
const ACCEPTED_SKIP = /\[skipped: needs (hardware|CPU feature|the public test vectors)/;
const PROGRESS_EVERY = 250;

const failures = process.argv.slice(2).map((step) => `step: ${step}`);
let passed = 0;
let finished = false;

for await (const line of createInterface({ input: process.stdin })) {
  const [, verdict, title = ''] = /^(ok|not ok) \d+ - (.*)$/.exec(line) ?? [];
  const skipped = / # (SKIP|TODO)$/.test(title);
  if (verdict === 'ok' && !skipped) {
    if (++passed % PROGRESS_EVERY === 0) console.log(`${passed} tests so far`);
    continue;
  }
  if (skipped && !ACCEPTED_SKIP.test(title)) failures.push(`skip: ${title}`);
  else if (verdict === 'not ok') failures.push(`test: ${title}`);
  finished ||= /^1\.\.[1-9]\d*$/.test(line);
  if (!/^(TAP version|1\.\.|# (tests|pass|skip|fail) |$)/.test(line)) console.log(line);
}

if (!finished) failures.push('step: the tests did not run to their end');
for (const failure of failures) console.log(`FAILED ${failure}`);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length > 0 ? 1 : 0;
