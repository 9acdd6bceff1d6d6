// The refusals of docs/limits.md, just past each limit and far past it.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import {
  CipherContext,
  DigestContext,
  digest,
  digestFiles,
  digestSync,
  hkdf,
  LibraryContext,
  loadPrivateKey,
  scrypt,
  sign,
} from 'digestd';
import { ConnectBio } from 'digestd/bio';
import {
  createBag,
  createBaseline,
  ScanReport,
  validateBag,
  verifyBaseline,
} from 'digestd/integrity';
import { readBatch } from '#cluster/queue';
import { parseSettings } from '#engines/devices';
import { CLI, digestd, needsPrograms, run, tempFolder, unless } from '#testing';
import { libraryWith, needsSoftHsm, PIN, SOFTHSM, softHsm } from '../testing/devices.js';

const MiB = 2 ** 20;
const GiB = 2 ** 30;
const { privateKey, publicKey } = generateKeyPairSync('ed25519');

function sparseFile(folder, bytes) {
  const path = join(folder, `zeros-${bytes}`);
  writeFileSync(path, '');
  truncateSync(path, bytes);
  return path;
}

function loadConfig(t, text) {
  const path = join(tempFolder(t), 'main.cnf');
  writeFileSync(path, text);
  new LibraryContext().loadConfig(path);
}

function includeFiles(t, count) {
  const folder = join(tempFolder(t), 'parts');
  mkdirSync(folder);
  for (let index = 1; index < count; index++) writeFileSync(join(folder, `${index}.cnf`), '');
  loadConfig(t, `.include ${folder}`);
}

function expandValues(t, bytes) {
  const copies = Array.from({ length: bytes / 65_536 - 1 }, (_, index) => `b${index} = $a`);
  loadConfig(t, [`a = ${'x'.repeat(65_536)}`, ...copies].join('\n'));
}

const deviceSetting = (name) => (_, value) =>
  parseSettings({ id: 'kit', driver: 'cryptoauth', commands: [[name, String(value)]] });

/** `most` is the greatest value that passes, where trying it is cheap. */
const SDK_LIMITS = {
  outputBytes: {
    attempt: (_, outputBytes) => digestSync('shake256', '', { outputBytes }),
    most: MiB,
    past: [MiB + 1, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /1 to 1048576 bytes/],
  },
  finalXof: {
    attempt: (_, bytes) => new DigestContext('shake256').finalXof(bytes),
    past: [GiB + 1, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /0 to 1073741824 bytes/],
  },
  threads: {
    attempt: (_, threads) => digestFiles(['md5'], [], { threads })[Symbol.asyncIterator]().next(),
    most: 1024,
    past: [1025, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /1 to 1024/],
  },
  'a property query': {
    attempt: (_, length) => digest('md5', '', { properties: '?'.padEnd(length, 'a') }),
    most: 1024,
    past: [1025, 16 * MiB],
    refusal: ['BAD_QUERY', /longer than 1024 characters/],
  },
  "HKDF's output": {
    attempt: (_, outputBytes) => hkdf('sha256', 'key', { outputBytes }),
    most: 8160,
    past: [8161, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /outputBytes.*8160/],
  },
  "scrypt's memory": {
    attempt: (_, cost) => scrypt('key', { salt: '', cost, outputBytes: 16 }),
    past: [2 ** 21, 2 ** 30],
    refusal: ['LIMIT', /maxMemoryBytes/],
  },
  'an EdDSA message': {
    attempt: (_, bytes) => sign(null, new Uint8Array(bytes), privateKey),
    past: [2 * GiB],
    refusal: ['LIMIT', /under 2 GiB/],
  },
  "a device key's name": {
    attempt: (_, length) => loadPrivateKey('pkcs11:object='.padEnd(length, 'a')),
    past: [4097, 16 * MiB],
    refusal: ['INVALID_ARGUMENT', /4096 characters/],
  },
  "a device's slots": {
    attempt: deviceSetting('slots'),
    most: 1024,
    past: [1025, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /slots must be a number from 1 to 1024/],
  },
  "a device's timeout": {
    attempt: deviceSetting('timeout'),
    most: 86_400,
    past: [86_401, 2 ** 50],
    refusal: ['INVALID_ARGUMENT', /timeout must be .* to 86400/],
  },
  'the files of a configuration': {
    attempt: includeFiles,
    most: 256,
    past: [257, 1000],
    refusal: ['CONFIG', /more than 256 files/],
  },
  'the values of a configuration': {
    attempt: expandValues,
    most: 16 * MiB,
    past: [16 * MiB + 65_536, 4 * GiB],
    refusal: ['CONFIG', /16 MiB in all/],
  },
  "a line of a new bag's metadata": {
    attempt: async (t, length) => {
      const folder = tempFolder(t);
      await createBag(folder, { info: [['A', 'a'.repeat(length - 'A: '.length)]] });
      t.true((await validateBag(folder)).valid);
    },
    most: 65_536,
    past: [65_537, 16 * MiB],
    refusal: ['INVALID_ARGUMENT', /over 65536 bytes/],
  },
  "a socket's path": {
    attempt: (_, length) => new ConnectBio('/'.padEnd(length, 'a')),
    most: 103,
    past: [108, MiB],
    refusal: ['INVALID_ARGUMENT', /at most 10[37] bytes/],
  },
};

for (const [name, { attempt, most, past, refusal }] of Object.entries(SDK_LIMITS)) {
  test(`the limit on ${name}`, async (t) => {
    const [code, message] = refusal;
    if (most) await attempt(t, most);
    for (const value of past) {
      await t.throwsAsync(async () => attempt(t, value), { code: `ERR_DIGESTD_${code}`, message });
    }
  });
}

unless(needsSoftHsm(), test.serial)(
  "the limits on a token's GCM message and PIN file",
  async (t) => {
    const hsm = softHsm(t);
    hsm.addToken('test');
    const library = libraryWith(t, { pkcs11: { module_path: SOFTHSM, pin_source: hsm.pinFile } });
    const keying = { key: Buffer.alloc(32), iv: Buffer.alloc(12), direction: 'encrypt' };
    const cipher = new CipherContext('aes-256-gcm', { ...keying, library, engine: 'pkcs11' });
    t.throws(() => cipher.update(Buffer.alloc(64 * MiB + 1)), {
      code: 'ERR_DIGESTD_TOO_LARGE',
      message: /67108864 bytes/,
    });
    writeFileSync(hsm.pinFile, `${PIN}\n`.padEnd(1025));
    await t.throwsAsync(
      loadPrivateKey(`pkcs11:token=test?pin-source=${hsm.pinFile}`, { library }),
      {
        code: 'ERR_DIGESTD_PIN_SOURCE',
        message: /longer than 1024 bytes/,
      },
    );
  },
);

/** `zeros` makes a file of that many. */
const COMMAND_LIMITS = {
  'an EdDSA message': [
    (zeros) => ['dgst', '-sign', 'private.pem', zeros(2 * GiB)],
    (zeros) => ['dgst', '-verify', 'public.pem', '-signature', zeros(64), zeros(100 * GiB)],
    /under 2 GiB/,
  ],
  'a key file': [
    (zeros) => ['dgst', '-sign', zeros(MiB + 1), 'public.pem'],
    () => ['dgst', '-sign', '/dev/zero', 'public.pem'],
    /over 1 MiB/,
  ],
  'a signed list': [
    (zeros) => ['check', '--key', 'public.pem', zeros(256 * MiB + 1)],
    (zeros) => ['check', '--key', 'public.pem', zeros(100 * GiB)],
    /256 MiB at most/,
  ],
  'a path in --files-from': [
    (zeros) => ['sum', '--files-from', zeros(65_537)],
    (zeros) => ['sum', '--files-from', zeros(100 * GiB)],
    /longer than 65536 bytes/,
  ],
  "the daemon's threads": [
    () => ['serve', '--socket', 'socket', '--threads', '1025'],
    () => ['serve', '--socket', 'socket', '--threads', '999999999'],
    /1024 at most/,
  ],
  'a line of a shard file': [
    (zeros) => ['merge', zeros(65_537)],
    () => ['merge', '/dev/zero'],
    /is not a shard file/,
  ],
  shards: [
    () => ['sum', '--shard', '0/65537', 'public.pem'],
    () => ['sum', '--shard', `0/${2 ** 50}`, 'public.pem'],
    /1 to 65536/,
  ],
};

for (const [name, [justPast, farPast, message]] of Object.entries(COMMAND_LIMITS)) {
  unless(needsPrograms('prlimit'), test)(
    `a command refuses ${name} past the limit, within 1 GiB`,
    (t) => {
      const cwd = tempFolder(t);
      writeFileSync(join(cwd, 'private.pem'), privateKey.export({ format: 'pem', type: 'pkcs8' }));
      writeFileSync(join(cwd, 'public.pem'), publicKey.export({ format: 'pem', type: 'spki' }));
      for (const argsWith of [justPast, farPast]) {
        const args = argsWith((bytes) => sparseFile(cwd, bytes));
        const capped = [`--data=${GiB}`, process.execPath, CLI, ...args];
        const { status, stderr } = run('prlimit', capped, { cwd });
        t.regex(stderr, message);
        t.is(status, args[0] === 'dgst' ? 1 : 2);
      }
    },
  );
}

test('a lease past the limit is refused', async (t) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const queue = ['--queue', `redis://127.0.0.1:${server.address().port}`];
  const env = { XDG_STATE_HOME: tempFolder(t) };
  for (const lease of ['999ms', '3601s', '999d']) {
    const { status, stderr } = digestd(['sum', ...queue, '--queue-lease', lease, CLI], { env });
    t.regex(stderr, /one second to one hour/);
    t.is(status, 2);
  }
});

test('a batch past the limit is not read', (t) => {
  const batchOf = (length) =>
    JSON.stringify({ version: 1, id: 1, algorithms: [], files: Array(length).fill(['a', '']) });
  t.deepEqual(
    [1024, 1025, 100_000].map((length) => readBatch(batchOf(length))?.files.length),
    [1024, undefined, undefined],
  );
});

test("the limits on a bag's tag file", async (t) => {
  const folder = tempFolder(t);
  await createBag(folder);
  async function findingsWith(text) {
    writeFileSync(join(folder, 'bag-info.txt'), text);
    const findings = [];
    await validateBag(folder, { onFinding: (finding) => findings.push(finding) });
    return findings.filter(({ status }) => status === 'malformed').map(({ message }) => message);
  }
  t.deepEqual(await findingsWith('A: '.padEnd(65_536, 'a')), []);
  for (const length of [65_537, 16 * MiB]) {
    t.deepEqual(await findingsWith('A: '.padEnd(length, 'a')), ['longer than 65536 bytes']);
  }
  t.is((await findingsWith('?\n'.repeat(99))).length, 99);
  for (const count of [100, 1_000_000]) {
    t.deepEqual((await findingsWith('?\n'.repeat(count))).slice(100), [
      'too many bad lines to go on',
    ]);
  }
});

test('the limits on what a report shows', async (t) => {
  const folder = tempFolder(t);
  await createBaseline(folder);
  const summary = await verifyBaseline(folder);
  const report = new ScanReport(folder);
  const finding = { status: 'new', path: Buffer.from('a'), actual: { type: 'file', size: 1 } };
  for (let count = 0; count < 200_001; count++) report.add(finding);
  const runs = Array(41).fill({ command: 'verify', started: summary.started, summary });
  const page = report.html({ ...summary, counts: { ...summary.counts, new: 200_001 } }, runs);
  const { rows } = JSON.parse(/id="findings">(.*?)<\/script>/.exec(page)[1]).at(-1);
  t.deepEqual([rows.length, rows.filter(([, , details]) => details).length], [200_000, 2000]);
  t.is(page.match(/<li>/g).length, 100);
  t.true(page.includes('Only 200,000 of the 200,001') && page.includes('The last 40 of 41 scans'));
});
