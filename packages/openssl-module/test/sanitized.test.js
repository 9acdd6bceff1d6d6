// The module's own C under ASan and UBSan, inside real programs, and against a daemon that lies.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import ava from 'ava';
import { encodeFrame, FrameDecoder, FrameType } from '#protocol';
import {
  oracleHex,
  ROOT,
  run,
  seededFiles,
  start,
  startDaemon,
  tempFolder,
  unless,
} from '#testing';
import { OPENSSL_HEADERS } from '../../../tools/build/addon.js';
import { mustRun, needsSoftHsm } from '../../../tools/testing/devices.js';
import { HEAD, MiB, meter, needsModule, providerEnv, startKeyDaemon } from './support.js';

const NATIVE = join(ROOT, 'packages/openssl-module/native');
const FIXTURES = join(ROOT, 'packages/openssl-module/test/fixtures');
const HASH = join(ROOT, 'packages/system/native/hash');
const FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-fPIC', '-pthread'];
const SANITIZE = ['-g', '-O1', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];

const reason = needsModule('gcc', 'python3');
const test = unless(reason, ava.serial);
const cleanUps = [];
let module;
let sanitizing;

const sourcesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith('.c') && file !== 'binding.c')
    .map((file) => join(folder, file));

ava.before(() => {
  if (reason) return;
  const cwd = tempFolder({ teardown: (cleanUp) => cleanUps.push(cleanUp) });
  // The kernels have sanitized tests of their own.
  mustRun('gcc', [...FLAGS, '-r', ...sourcesIn(HASH), '-o', 'kernels.o'], { cwd });
  module = join(cwd, 'module.so');
  const inputs = [`-I${OPENSSL_HEADERS}`, ...sourcesIn(NATIVE), 'kernels.o', '-ldl'];
  mustRun('gcc', [...FLAGS, ...SANITIZE, '-shared', '-Wl,-z,nodelete', ...inputs, '-o', module], {
    cwd,
  });
  sanitizing = {
    LD_PRELOAD: mustRun('gcc', ['-print-file-name=libasan.so']).trim(),
    DIGESTD_OFFLOAD: 'always',
  };
});
ava.after.always(() => cleanUps.map((cleanUp) => cleanUp()));

test("Python's contexts, copies, forks and threads", async (t) => {
  const daemon = await startDaemon(t);
  const python = mustRun('python3', ['-c', 'import sys; print(sys.executable)']).trim();
  const args = [
    join(FIXTURES, 'hashing.py'),
    'copies',
    'forks',
    'raw_forks',
    'threads',
    'crowd',
    'descriptors',
  ];
  // Python frees little at its exit.
  const env = {
    ...providerEnv(t, daemon.socket, module),
    ...sanitizing,
    ASAN_OPTIONS: 'detect_leaks=0',
  };
  t.is(mustRun(python, args, { env }), mustRun(python, args));
  t.true(meter(daemon)() > 64 * MiB);
});

unless(reason ?? needsSoftHsm(), ava.serial)("the ENGINE's digests and keys", async (t) => {
  const daemon = await startKeyDaemon(t);
  const [{ path }] = seededFiles(daemon.folder, [3 * MiB]);
  const signature = join(daemon.folder, 'signature');
  const env = { ...daemon.env, ...sanitizing };
  const dgst = (...flags) =>
    run('openssl', ['dgst', '-engine', module, '-keyform', 'engine', ...flags, path], { env });
  for (const key of ['digestd:rsa', 'digestd:ec']) {
    const signing = dgst('-sign', key, '-out', signature);
    t.is(signing.status, 0, signing.stderr);
    t.like(dgst('-verify', key, '-signature', signature), { status: 0, stdout: 'Verified OK\n' });
  }
  for (const key of ['digestd:ed', 'digestd:absent', `digestd:${'x'.repeat(257)}`]) {
    t.regex(dgst('-sign', key).stderr, /^(?!.*Sanitizer).*:digestd:/s);
  }
  t.is(meter(daemon)(), 4 * (3 * MiB - HEAD));
});

const frame = (fields) => Buffer.concat(encodeFrame({ type: FrameType.reply, ...fields }));

function withCount(state, more) {
  const next = Buffer.from(state);
  next.writeBigUInt64LE(state.readBigUInt64LE() + BigInt(more));
  return next;
}

/** Each answers an `advance` in a way that the module can tell from a true answer. */
const LIES = {
  'the state that was sent': ({ id, body }) => frame({ id, body: [body] }),
  'a wrong count': ({ id, body }, bytes) => frame({ id, body: [withCount(body, bytes + 64)] }),
  'a short state': ({ id, body }, bytes) =>
    frame({ id, body: [withCount(body, bytes).subarray(0, -1)] }),
  'a long state': ({ id, body }, bytes) =>
    frame({ id, body: [withCount(body, bytes), Buffer.alloc(4000)] }),
  'no state': ({ id }) => frame({ id }),
  'another id': ({ id, body }, bytes) => frame({ id: id + 1, body: [withCount(body, bytes)] }),
  'an error with a state': ({ id, body }, bytes) =>
    frame({ type: FrameType.error, id, body: [withCount(body, bytes)] }),
  'an endless frame': ({ id }) => frame({ id }).fill(0xff, 0, 8),
  'half a frame': ({ id, body }, bytes) =>
    frame({ id, body: [withCount(body, bytes)] }).subarray(0, -9),
};

test('a false answer is never taken, and the run is hashed in the caller', async (t) => {
  const folder = tempFolder(t);
  const [{ path, data }] = seededFiles(folder, [5 * MiB + 5]);
  const env = { ...providerEnv(t, join(folder, 'liar.sock'), module), ...sanitizing };
  let told;
  let lie;
  const liar = createServer((client) => {
    const decoder = new FrameDecoder(1 << 16);
    client
      .on('error', () => {})
      .on('data', (bytes) => {
        for (const request of decoder.push(bytes)) {
          const { id, type, fields } = request;
          if (type === FrameType.hello) client.write(frame({ type: FrameType.welcome }));
          else if (fields.op === 'share') client.write(frame({ id }));
          else {
            told = lie;
            client.end(LIES[lie](request, fields.shared[0].bytes));
          }
        }
      });
  });
  t.teardown(() => liar.close());
  await once(liar.listen(env.DIGESTD_SOCKET), 'listening');
  for (lie of Object.keys(LIES)) {
    const { output, exited } = start(t, 'openssl', ['dgst', '-sha256', '-r', path], { env });
    t.is(await exited, 0, output.stderr);
    t.deepEqual([told, output.stdout], [lie, `${oracleHex('sha256', data)} *${path}\n`]);
  }
});

test('the reader of replies survives a fuzzer', (t) => {
  const { FUZZ_SEED = '21', FUZZ_ROUNDS = '100000' } = process.env;
  const fuzzer = join(tempFolder(t), 'fuzzer');
  const sources = [join(FIXTURES, 'fuzz-replies.c'), join(NATIVE, 'replies.c')];
  mustRun('gcc', [...FLAGS, ...SANITIZE, ...sources, '-o', fuzzer]);
  const [read, refused] = mustRun(fuzzer, [FUZZ_SEED, FUZZ_ROUNDS]).split(' ').map(Number);
  t.true(read > FUZZ_ROUNDS / 4 && refused > FUZZ_ROUNDS / 100, `${read} read, ${refused} refused`);
});
