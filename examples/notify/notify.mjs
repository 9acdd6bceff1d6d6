// Sends the output of a failed `digestd verify`, from standard input, by mail or to a webhook:
//   digestd verify /srv/photos > scan.txt 2>&1 || MAIL_TO=root node notify.mjs < scan.txt
// Whoever can write to the tree chooses the names in it. So they go only where they stay plain text:
// never in a header, a command line, HTML, or a chat's markup.
import { execFileSync } from 'node:child_process';
import { hostname } from 'node:os';
import { createInterface } from 'node:readline';

const { MAIL_TO, WEBHOOK_URL } = process.env;
const FIRST_LINES = 200;
const LAST_LINES = 8;
// The most that Slack takes in one block.
const BLOCK_CHARACTERS = 3000;

/** The first findings, and the last lines, which have the summary. */
async function readOutput() {
  const [first, last] = [[], []];
  let leftOut = 0;
  for await (const line of createInterface({ input: process.stdin })) {
    if (last.push(line) <= LAST_LINES) continue;
    const earlier = last.shift();
    if (first.length < FIRST_LINES) first.push(earlier);
    else leftOut++;
  }
  if (leftOut > 0) first.push(`(${leftOut} more lines)`);
  return { findings: first.join('\n'), summary: last.join('\n') || 'The scan printed nothing.' };
}

function mail(subject, { findings, summary }) {
  const body = Buffer.from(`${findings}\n${summary}\n`.trimStart()).toString('base64');
  const message = [
    `To: ${MAIL_TO}`,
    `Subject: ${subject}`,
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    'Content-Transfer-Encoding: base64',
    '',
    ...body.match(/.{1,76}/g),
  ];
  execFileSync('sendmail', ['-t', '-i'], { input: `${message.join('\n')}\n` });
}

/** In the form of Slack's incoming webhooks, where `text` is markup and a `plain_text` block is not. */
async function post(subject, { findings, summary }) {
  const texts = [subject, findings.slice(0, BLOCK_CHARACTERS), summary.slice(-BLOCK_CHARACTERS)];
  const blocks = texts
    .filter(Boolean)
    .map((text) => ({ type: 'section', text: { type: 'plain_text', text, emoji: false } }));
  const response = await fetch(WEBHOOK_URL, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ text: subject, blocks }),
    signal: AbortSignal.timeout(30_000),
  });
  if (!response.ok) throw new Error(`The webhook answered ${response.status}`);
}

if (!MAIL_TO && !WEBHOOK_URL) throw new Error('Set MAIL_TO, WEBHOOK_URL or both');
const output = await readOutput();
// One that fails must not stop the other.
for (const send of [MAIL_TO && mail, WEBHOOK_URL && post].filter(Boolean)) {
  try {
    await send(`digestd: a scan failed on ${hostname()}`, output);
  } catch (error) {
    console.error(error.cause?.message ?? error.message);
    process.exitCode = 1;
  }
}
