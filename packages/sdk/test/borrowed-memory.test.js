// Callers who take their memory away before the call has settled.
import test from 'ava';
import { oracleHex, ROOT, run, scriptArgs } from '#testing';

const BYTES = 32 * 1024 * 1024;
const REFUSED = 'ERR_DIGESTD_INVALID_ARGUMENT';

/** In a process of its own, which could crash. `body` sets `result`, with `data` in `memory`. */
function outcomeOf(body) {
  const script = `
    import { DigestContext, digest, digestMany } from 'digestd';
    const transfer = () => structuredClone(memory, { transfer: [memory] });
    const turn = () => new Promise(setImmediate);
    await digest('md5', Buffer.alloc(1 << 20));
    let memory = new ArrayBuffer(${BYTES}), data = new Uint8Array(memory), result;
    ${body}
    console.log(await result.then((it) => it.toString('hex'), (error) => error.code));`;
  const { stdout, stderr, signal } = run(process.execPath, scriptArgs(script), { cwd: ROOT });
  return signal ?? (stdout.trim() || stderr);
}

const RESIZABLE = `
  memory = new ArrayBuffer(${BYTES}, { maxByteLength: ${BYTES} });
  data = new Uint8Array(memory);`;
const PIECES = 'Array.from({ length: 64 }, (_, i) => data.subarray(i << 19, (i + 1) << 19))';

const CASES = {
  'transferred at once': "result = digest('md5', data); transfer();",
  'transferred at once, on an engine with no lanes': "result = digest('sm3', data); transfer();",
  'transferred while its update waits in line': `
    const context = new DigestContext('md5');
    context.update(Buffer.alloc(1 << 20));
    context.update(data);
    transfer();
    result = context.final();`,
  'transferred at once, in a batch': `result = digestMany('md5', ${PIECES}); transfer();`,
  'shrunk under the lanes': `${RESIZABLE}
    result = digest('md5', data);
    await turn();
    memory.resize(0);`,
  'shrunk under a batch': `${RESIZABLE} result = digestMany('md5', ${PIECES}); memory.resize(0);`,
};

for (const [name, body] of Object.entries(CASES)) {
  test(`memory that is ${name} is an error`, (t) => {
    t.is(outcomeOf(body), REFUSED);
  });
}

test('resizable memory that is left alone is hashed', (t) => {
  const expected = oracleHex('md5', Buffer.alloc(BYTES));
  t.is(outcomeOf(`${RESIZABLE} result = digest('md5', data);`), expected);
});
