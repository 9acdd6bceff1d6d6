import { generateKeyPairSync, sign as nodeSign, verify } from 'node:crypto';
import test from 'ava';
import fc from 'fast-check';
import { parseKeyName, parseSettings } from '#engines/devices';
import { Chip, ecdsaSignatureDer, Glitch, Kit, parseProcCrypto } from '#tools/device-parts';

const FUZZ = { seed: 6, numRuns: 1000 };

function mutations(text) {
  const edit = fc.tuple(
    fc.nat(text.length),
    fc.nat(3),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const apply = (now, [at, cut, added]) => now.slice(0, at) + added + now.slice(at + cut);
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => edits.reduce(apply, text));
}

test('reads a pkcs11 URI as RFC 7512 spells it', (t) => {
  const name = parseKeyName('PKCS11:token=A%20b%3B;object=%C3%A9;id=%01%ff?pin-source=file:/a=b');
  t.deepEqual(name, {
    scheme: 'pkcs11',
    device: { token: 'A b;' },
    key: { object: Buffer.from('é'), id: Buffer.of(1, 255) },
    query: { 'pin-source': 'file:/a=b' },
  });
  for (const bad of ['id=%1', 'id=1;id=2', 'colour=red', 'object', `object=${'a'.repeat(5000)}`]) {
    t.throws(() => parseKeyName(`pkcs11:${bad}`), { code: 'ERR_DIGESTD_INVALID_ARGUMENT' });
  }
});

test('a damaged URI is read or refused, and its PIN is never quoted', (t) => {
  const property = fc.property(mutations('pkcs11:token=t;id=%01?pin-value=qqqqqqqqqq'), (uri) => {
    try {
      t.is(parseKeyName(uri).scheme, 'pkcs11');
    } catch (error) {
      t.is(error.code, 'ERR_DIGESTD_INVALID_ARGUMENT');
      t.notRegex(error.message, /qq/);
    }
  });
  fc.assert(property, FUZZ);
});

test("settings are checked, and a vendor's commands keep their order", (t) => {
  const parse = (driver, ...commands) => parseSettings({ id: 'x', driver, commands });
  t.is(parse('pkcs11', ['MODULE_PATH', '/m.so']).options.module_path, '/m.so');
  const card = parse('openssl-module', ['TIMEOUT', '1'], ['timeout', '2'], ['A', 'b']);
  t.like(card, { timeoutMs: 2000, isHardware: false });
  t.deepEqual(card.moduleCommands.flat(), ['TIMEOUT', '1', 'A', 'b']);
  for (const name of ['PIN', 'timeout', 'cross_check', 'slots', 'hardware']) {
    for (const value of ['', '-1', '99999999', 'NaN']) {
      const { message } = t.throws(() => parse('pkcs11', [name, value]));
      t.true(message.includes(name) && !message.includes('99999999'));
    }
  }
});

function modelFrom(infoReply) {
  const replies = ['00(04113343)\n', infoReply, '00()\n'];
  let reports = [];
  const port = {
    write() {
      reports = [[...Buffer.from(replies.shift() ?? '', 'latin1')]];
    },
    readTimeout: () => reports.shift() ?? [],
  };
  return new Chip(new Kit(port), () => {}).model();
}

test("a kit's damaged reply gives the right bytes or a glitch, and nothing else", (t) => {
  const reply = '00(07000060028038)\n';
  t.is(modelFrom(reply), 'ATECC608');
  const property = fc.property(mutations(reply), (damaged) => {
    try {
      return modelFrom(damaged) === 'ATECC608';
    } catch (error) {
      return error instanceof Glitch;
    }
  });
  fc.assert(property, FUZZ);
});

test('an ECDSA signature in DER is what OpenSSL takes, whatever its leading bytes', (t) => {
  for (const namedCurve of ['P-256', 'P-521']) {
    const { privateKey: key, publicKey } = generateKeyPairSync('ec', { namedCurve });
    for (let round = 0; round < 40; round++) {
      const raw = nodeSign('sha256', Buffer.of(round), { key, dsaEncoding: 'ieee-p1363' });
      t.true(verify('sha256', Buffer.of(round), publicKey, ecdsaSignatureDer(raw)));
    }
  }
  t.is(ecdsaSignatureDer(Buffer.from('000080000001', 'hex')).toString('hex'), '300702020080020101');
});

function procEntry(name, driver, priority, type, digestsize, internal = 'no') {
  const fields = Object.entries({ name, driver, priority, internal, type, digestsize });
  return fields.map(([key, value]) => `${key.padEnd(13)}: ${value}\n`).join('');
}

const PROC_CRYPTO = [
  procEntry('sha256', 'sha256-generic', 100, 'shash', 32),
  procEntry('hmac(sha256)', 'hmac(sha256-generic)', 100, 'shash', 32),
  procEntry('sha256', 'sha256-ccp', 300, 'ahash', 32),
  procEntry('sha1', '__sha1-mb', 400, 'ahash', 20, 'yes'),
  procEntry('crc32', 'crc32-pclmul', 200, 'shash', 4),
  procEntry('aes', 'aes-generic', 100, 'cipher', 0),
].join('\n');

test("lists the kernel's plain digests, its favourite first", (t) => {
  const drivers = parseProcCrypto(PROC_CRYPTO).map(({ driver }) => driver);
  t.deepEqual(drivers, ['sha256-ccp', 'sha256-generic']);
  const property = fc.property(mutations(PROC_CRYPTO), (text) =>
    parseProcCrypto(text).every(({ driver, digestBytes }) => driver && digestBytes > 0),
  );
  fc.assert(property, FUZZ);
});
