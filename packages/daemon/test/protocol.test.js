import { openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { socketAddon } from '#system/socket';
import { needsPrograms, oracleHex, ROOT, run, startDaemon, tempFolder, unless } from '#testing';
import { ownDaemon, RawClient } from './support/raw-client.js';

const RECORDED = JSON.parse(readFileSync(new URL('fixtures/protocol-1.json', import.meta.url)));

function abcFile(t) {
  const path = join(tempFolder(t), 'abc');
  writeFileSync(path, 'abc');
  return path;
}

test('the recorded frames of version 1 get the recorded answers', async (t) => {
  const client = new RawClient(t, (await ownDaemon(t)).socket);
  const descriptors = {
    file: openSync(abcFile(t)),
    memory: socketAddon().createSharedMemory(4096),
  };
  t.teardown(() => Object.values(descriptors).map((fd) => socketAddon().closeDescriptor(fd)));
  socketAddon().mapSharedMemory(descriptors.memory, 4096, true).write('abc');

  for (const { title, sent, descriptor, answer } of RECORDED) {
    client.socket.write([Buffer.from(sent, 'hex')], descriptor && [descriptors[descriptor]]);
    const frame = await client.answer(answer.id);
    // A later release may add fields and operations, and the credit follows the machine.
    const { operations = [], limits = {}, ...fields } = answer.fields;
    t.deepEqual([frame.type, frame.body.toString('hex')], [answer.type, answer.body], title);
    t.deepEqual({ ...frame.fields, ...fields }, frame.fields, title);
    for (const name of operations) t.true(frame.fields.operations.includes(name), name);
    for (const name of Object.keys(limits)) t.is(typeof frame.fields.limits[name], 'number', name);
  }
});

test('the recorded digests are right', (t) => {
  const body = (title) => RECORDED.find((step) => step.title === title).answer.body;
  t.is(body('file'), oracleHex('sha256', 'abc') + oracleHex('md5', 'abc'));
  t.is(body('advance to the digest'), oracleHex('sha256', `${'x'.repeat(70)}abc`));
  t.is(body('final'), oracleHex('sha1', 'abc'));
});

unless(needsPrograms('python3'), test)("the manual's client in Python works", async (t) => {
  const [, source] = /```python\n(.*?)```/s.exec(
    readFileSync(join(ROOT, 'docs/protocol.md'), 'utf8'),
  );
  const { env } = await startDaemon(t);
  t.is(
    run('python3', ['-c', source, abcFile(t)], { env }).stdout,
    `${oracleHex('sha256', 'abc')}\n`,
  );
});
