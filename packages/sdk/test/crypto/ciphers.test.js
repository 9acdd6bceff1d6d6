import { createCipheriv } from 'node:crypto';
import test from 'ava';
import { CipherContext, desCrypt, fetchCipher, LibraryContext, randomBytes } from 'digestd';
import fc from 'fast-check';
import { CIPHERS, SOFTWARE_CIPHERS } from '#engines/ciphers';
import { needsPrograms, run, seededBytes, unless } from '#testing';
import { BOTH_PROVIDERS, openssl } from '../../../../tools/testing/openssl-command.js';

const code = (name) => ({ code: `ERR_DIGESTD_${name}` });
const enginesOf = (name) =>
  Object.keys(SOFTWARE_CIPHERS).filter((id) => SOFTWARE_CIPHERS[id].ciphers.includes(name));

function keyingOf(name) {
  const { keyBytes, ivBytes } = fetchCipher(name);
  return { key: seededBytes(keyBytes, name), iv: seededBytes(ivBytes, 'iv') };
}

function start(name, direction, options) {
  return new CipherContext(name, { direction, ...keyingOf(name), ...options });
}

function through(context, data, step = data.length || 1) {
  const parts = [];
  for (let at = 0; at < data.length; at += step) {
    const piece = Buffer.from(data.subarray(at, at + step));
    parts.push(context.update(piece));
    piece.fill(0xee);
  }
  return Buffer.concat([...parts, context.final()]);
}

for (const { name } of CIPHERS.filter((spec) => !spec.tagLengths)) {
  unless(needsPrograms('openssl'), test)(`${name} matches openssl enc on every engine`, (t) => {
    const { key, iv } = keyingOf(name);
    const args = ['enc', `-${name}`, '-K', key.toString('hex'), '-iv', iv.toString('hex')];
    for (const length of [0, 32, 1001]) {
      const plain = seededBytes(length);
      const expected = openssl([...args, ...BOTH_PROVIDERS], { input: plain });
      for (const engine of enginesOf(name)) {
        for (const step of [1, 7, 16, 2000]) {
          const label = `${engine}, ${length} bytes by ${step}`;
          t.deepEqual(through(start(name, 'encrypt', { engine }), plain, step), expected, label);
          t.deepEqual(through(start(name, 'decrypt', { engine }), expected, step), plain, label);
        }
      }
    }
  });
}

for (const spec of CIPHERS.filter(({ tagLengths }) => tagLengths)) {
  for (const engine of enginesOf(spec.name)) {
    test(`${spec.name} on ${engine} matches node:crypto, and refuses any changed bit`, (t) => {
      const [least, most] = spec.ivRange ?? [12, 12];
      const cases = fc.record({
        plain: fc.uint8Array({ maxLength: 100 }),
        aad: fc.uint8Array({ maxLength: 40 }),
        iv: fc.uint8Array({ minLength: least, maxLength: most }),
        tagBytes: fc.constantFrom(...spec.tagLengths),
        step: fc.integer({ min: 1, max: 40 }),
        bit: fc.nat(),
      });
      const property = fc.property(cases, ({ plain, aad, iv, tagBytes, step, bit }) => {
        const { key } = keyingOf(spec.name);
        const oracle = createCipheriv(spec.name, key, iv, { authTagLength: tagBytes }).setAAD(aad);
        const sealed = Buffer.concat([oracle.update(plain), oracle.final()]);
        const begin = (direction, data) =>
          start(spec.name, direction, { engine, iv, tagBytes })
            .addAad(data.subarray(0, 3))
            .addAad(data.subarray(3));
        const context = begin('encrypt', aad);
        t.deepEqual(through(context, plain, step), sealed);
        t.deepEqual(context.getTag(), oracle.getAuthTag());

        const message = Buffer.concat([aad, sealed, context.getTag()]);
        const open = () =>
          through(
            begin('decrypt', message.subarray(0, aad.length)).setTag(message.subarray(-tagBytes)),
            message.subarray(aad.length, -tagBytes),
            step,
          );
        t.deepEqual(open(), Buffer.from(plain));
        message[(bit >> 3) % message.length] ^= 1 << (bit & 7);
        t.throws(open, code('BAD_TAG'));
      });
      fc.assert(property, { seed: 1, numRuns: 40 });
    });
  }
}

test("the counter carries through all of CTR's 128 bits", (t) => {
  const options = { iv: Buffer.alloc(16, 0xff) };
  const [ours, nodes] = ['noble', 'openssl'].map((engine) =>
    through(start('aes-128-ctr', 'encrypt', { ...options, engine }), Buffer.alloc(48)),
  );
  t.deepEqual(ours, nodes);
});

test('every last block is unpadded or refused by the rule of PKCS#7', (t) => {
  for (let count = 0; count < 256; count++) {
    for (let spoiled = -1; spoiled < 15; spoiled++) {
      const block = Buffer.alloc(16, count);
      if (spoiled >= 0) block[spoiled] ^= 0x80;
      const sealed = through(start('aes-128-ecb', 'encrypt', { padding: false }), block);
      const open = () => through(start('aes-128-ecb', 'decrypt'), sealed);
      if (count >= 1 && count <= 16 && spoiled < 16 - count) {
        t.deepEqual(open(), block.subarray(0, 16 - count));
      } else t.throws(open, code('BAD_PADDING'));
    }
  }
});

test('input that is cut off, or does not fill its blocks, is refused', (t) => {
  for (const length of [0, 1, 17]) {
    t.throws(() => through(start('aes128', 'decrypt'), seededBytes(length)), code('PARTIAL_BLOCK'));
  }
  const unpadded = start('aes128', 'encrypt', { padding: false });
  t.throws(() => through(unpadded, seededBytes(17)), code('PARTIAL_BLOCK'));
});

test('padding can be turned off just before the end', (t) => {
  const context = start('aes128', 'decrypt');
  const sealed = through(start('aes128', 'encrypt'), Buffer.from('abc'));
  t.is(context.update(sealed).length, 0);
  t.is(context.setPadding(false).final().toString(), `abc${'\r'.repeat(13)}`);
});

test('a context ends at final and at a failure, and reset starts it again', (t) => {
  const key = seededBytes(16);
  const context = start('aes128', 'encrypt', { key });
  key.fill(0);
  const sealed = through(context, Buffer.from('abc'));
  t.throws(() => context.update('x'), code('FINALIZED'));
  t.throws(() => context.final(), code('FINALIZED'));
  t.deepEqual(
    sealed,
    through(start('aes128', 'encrypt', { key: seededBytes(16) }), Buffer.from('abc')),
  );
  t.throws(() => context.reset({ direction: 'decrypt' }).final(), code('PARTIAL_BLOCK'));
  t.throws(() => context.update(sealed), code('FINALIZED'));
  t.is(through(context.reset(), sealed).toString(), 'abc');
  t.throws(() => context.reset().update(42), code('INVALID_ARGUMENT'));
  t.throws(() => context.final(), code('FINALIZED'));
  context.dispose();
  t.throws(() => context.reset(), code('INVALID_STATE'));
});

test('an AEAD context guards its order, its tag and its IV', (t) => {
  const context = start('aes-256-gcm', 'encrypt');
  const sealed = context.update('abc');
  t.throws(() => context.addAad('late'), code('INVALID_STATE'));
  t.throws(() => context.getTag(), code('INVALID_STATE'));
  context.final();
  const tag = context.getTag();
  t.throws(() => context.reset(), { message: /new iv or key/ });

  context.reset({ direction: 'decrypt' });
  t.throws(() => context.reset({ direction: 'encrypt' }), { message: /new iv or key/ });
  context.update(sealed);
  t.throws(() => context.final(), code('INVALID_STATE'));
  t.throws(() => context.setTag(tag.subarray(0, 4)), code('BAD_TAG'));
  t.is(through(context.reset().setTag(tag), sealed).toString(), 'abc');
  t.notThrows(() => context.reset({ direction: 'encrypt', iv: seededBytes(12, 2) }));
  t.throws(() => start('aes128', 'encrypt').addAad('x'), code('UNSUPPORTED'));
});

test('wrong arguments are refused by name', (t) => {
  const refusals = [
    ['aes256', { key: seededBytes(16) }, /key of aes-256-cbc must have 32 bytes, not 16/],
    ['aes128', { key: '0123456789abcdef' }, /key must be a Buffer/],
    ['aes128', { iv: undefined }, /iv of aes-128-cbc must have 16 bytes/],
    ['aes-128-ecb', { iv: seededBytes(16) }, /iv of aes-128-ecb must have 0 bytes/],
    ['bf', { key: Buffer.alloc(0) }, /1 to 72 bytes/],
    ['aes-128-gcm', { tagBytes: 5 }, /tagBytes cannot be 5/],
    ['aes128', { tagBytes: 16 }, /no tag/],
    ['aes128', { direction: 'sideways' }, /direction/],
  ];
  for (const [name, options, message] of refusals) {
    t.throws(() => start(name, 'encrypt', options), { ...code('INVALID_ARGUMENT'), message });
  }
  t.throws(() => fetchCipher('aes-265-cbc'), {
    ...code('UNKNOWN_ALGORITHM'),
    message: /Did you mean "aes-256-cbc"/,
  });
});

test('providers and engines decide which ciphers there are', (t) => {
  t.like(fetchCipher('BLOWFISH'), { name: 'bf-cbc', provider: 'legacy', engine: 'legacy' });
  t.is(fetchCipher('AES256', { properties: 'engine=noble' }).engine, 'noble');
  t.throws(() => fetchCipher('bf', { engine: 'noble' }), code('UNSUPPORTED'));
  const library = new LibraryContext({ providers: ['fips'] });
  t.is(fetchCipher('aes-256-gcm', { library }).provider, 'fips');
  for (const name of ['des3', 'chacha20-poly1305']) {
    t.throws(() => fetchCipher(name, { library }), code('UNSUPPORTED'));
  }
  t.throws(() => desCrypt('x', 'ab', { library }), code('UNSUPPORTED'));
});

test('an engine that encrypts wrongly, or repeats its random bytes, is never used', (t) => {
  const faults = {
    idle: {
      ciphers: ['aes-128-cbc'],
      createCipher: () => ({ update: (data) => data, final: () => ({ output: Buffer.alloc(0) }) }),
    },
    trusting: {
      ciphers: ['aes-128-gcm'],
      createCipher(name, params) {
        const cipher = SOFTWARE_CIPHERS.openssl.createCipher(name, params);
        const isEncrypting = params.direction === 'encrypt';
        return isEncrypting ? cipher : { ...cipher, final: () => ({ output: Buffer.alloc(0) }) };
      },
    },
    stuck: { randomBytes: (length) => Buffer.alloc(length, 4) },
  };
  const library = new LibraryContext();
  library.registry.onTakenOut = () => {};
  for (const [id, abilities] of Object.entries(faults)) {
    library.addEngine({ id, description: id, ...abilities });
  }
  const using = (engine) => ({ library, engine });
  t.throws(() => fetchCipher('aes128', using('idle')), { message: /encrypted wrongly/ });
  t.throws(() => fetchCipher('aes-128-gcm', using('trusting')), { message: /took a wrong tag/ });
  t.throws(() => randomBytes(8, using('stuck')), { message: /repeat/ });
});

test('random bytes come from the engine that is asked for', (t) => {
  for (const engine of [undefined, 'openssl', 'noble']) {
    const bytes = randomBytes(70_000, { engine });
    t.is(bytes.length, 70_000);
    t.true(new Set(bytes.subarray(-4000)).size > 250);
  }
  const library = new LibraryContext();
  let count = 0;
  const counting = (length) => Buffer.alloc(length, ++count);
  library.addEngine({ id: 'dice', description: 'Counts', randomBytes: counting });
  t.deepEqual(randomBytes(2, { library, engine: 'dice' }), Buffer.from([count, count]));
  t.throws(() => randomBytes(8, { engine: 'legacy' }), code('UNSUPPORTED'));
  t.throws(() => randomBytes(-1), code('INVALID_ARGUMENT'));
});

unless(needsPrograms('perl'), test)("desCrypt matches the C library's crypt", (t) => {
  const letters = [...'./09AZaz5Mq'];
  const cases = letters.flatMap((first, index) =>
    letters.map((second, length) => [
      Buffer.from(seededBytes(length, index).map((byte) => byte || 1)),
      first + second,
    ]),
  );
  for (let length = 0; length < 70; length++) {
    const salt = [...seededBytes(4, length)].map((byte) => letters[byte % letters.length]).join('');
    const count = ['J9..', '....', '/...', '0./.'][length % 4];
    cases.push([Buffer.from(seededBytes(length).map((byte) => byte || 1)), `_${count}${salt}`]);
  }
  const input = cases.map(([password, salt]) => `${salt} ${password.toString('hex')}\n`).join('');
  const script = '@f = split; print crypt(pack("H*", $f[1]), $f[0]), "\\n"';
  const expected = run('perl', ['-ne', script], { input }).stdout.trimEnd().split('\n');
  t.deepEqual(
    cases.map(([password, salt]) => desCrypt(password, salt)),
    expected,
  );
});

test('desCrypt takes its salt from a hash, and refuses other schemes', (t) => {
  t.is(desCrypt('password and more', 'abJnggxhB/yWI'), 'abJnggxhB/yWI');
  t.is(desCrypt('a', '_0...abcdJAnUs2bt5ps'), '_0...abcdJAnUs2bt5ps');
  for (const salt of ['$6$salt', 'a', '_J9..abc', '_J9..abc$', undefined]) {
    t.throws(() => desCrypt('x', salt), code('INVALID_ARGUMENT'));
  }
});
