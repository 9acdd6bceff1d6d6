import test from 'ava';
import {
  CipherContext,
  createHmac,
  fetchCipher,
  fetchDigest,
  HmacContext,
  LibraryContext,
} from 'digestd';
import { needsVectors, unless } from '#testing';
import { readOpensslCases, vectorBytes } from '../../../../tools/testing/openssl-vectors.js';

const withVectors = unless(needsVectors(), test);
const ENGINES = ['openssl', 'noble', 'legacy', 'simd'];

function enginesWith(fetch, name) {
  return ENGINES.filter((engine) => {
    try {
      return fetch(name, { engine });
    } catch (error) {
      if (/UNSUPPORTED|UNAVAILABLE|UNKNOWN_ALGORITHM/.test(error.code)) return false;
      throw error;
    }
  });
}

/** Runs each case on each engine that has its algorithm, and gives the count for each engine. */
function onEveryEngine(t, cases, fetch, check) {
  const counts = {};
  for (const vector of cases) {
    for (const engine of enginesWith(fetch, vector.fields.Algorithm ?? vector.fields.Cipher)) {
      check(vector, engine, `line ${vector.line} on ${engine}`);
      counts[engine] = (counts[engine] ?? 0) + 1;
    }
  }
  t.log(`${cases.length} cases, passed on each engine: ${JSON.stringify(counts)}`);
  return counts;
}

const macCases = (kind) =>
  readOpensslCases('evpmac_common.txt').filter(({ fields }) => fields.MAC?.startsWith(kind));

withVectors('the HMAC vectors pass', (t) => {
  const fips = new LibraryContext({ providers: ['fips'] });
  const counts = onEveryEngine(
    t,
    macCases('HMAC'),
    fetchDigest,
    ({ fields, input }, engine, label) => {
      // `Unapproved` turns the check of the key off, which is to use the default provider.
      const library = fields.Availablein === 'fips' && !fields.Unapproved ? fips : undefined;
      const args = [fields.Algorithm, vectorBytes(fields.Key), { engine, library }];
      for (const mac of [
        () => new HmacContext(...args).update(input).final(),
        () =>
          createHmac(...args)
            .update(input)
            .digest(),
      ]) {
        if (fields.Result) t.throws(mac, { code: 'ERR_DIGESTD_INVALID_ARGUMENT' }, label);
        else t.deepEqual(mac(), vectorBytes(fields.Output), label);
      }
    },
  );
  t.like(counts, { openssl: 33, noble: 36 });
});

withVectors('the GMAC vectors pass, as GCM with no plain text', (t) => {
  const cases = macCases('GMAC').filter(({ fields }) => !fields.Result);
  const counts = onEveryEngine(t, cases, fetchCipher, ({ fields, input }, engine, label) => {
    const [key, iv, tag] = [fields.Key, fields.IV, fields.Output].map((text) => vectorBytes(text));
    const context = new CipherContext(fields.Algorithm, { direction: 'encrypt', key, iv, engine });
    context.addAad(input).final();
    t.deepEqual(context.getTag(), tag, label);
    t.is(context.reset({ direction: 'decrypt' }).addAad(input).setTag(tag).final().length, 0);
  });
  t.deepEqual(counts, { openssl: 9, noble: 9 });
});

withVectors('the Blowfish vectors pass', (t) => {
  const cases = readOpensslCases('evpciph_bf.txt').filter(({ fields }) => fields.Cipher);
  const counts = onEveryEngine(t, cases, fetchCipher, ({ fields }, engine, label) => {
    const { Key, IV = '', Plaintext, Ciphertext } = fields;
    const [key, iv, plain, sealed] = [Key, IV, Plaintext, Ciphertext].map((it) => vectorBytes(it));
    const options = { direction: 'encrypt', key, iv, engine, padding: false };
    const context = new CipherContext(fields.Cipher, options);
    t.deepEqual(context.update(plain), sealed, label);
    t.deepEqual(context.reset({ direction: 'decrypt' }).update(sealed), plain, label);
  });
  t.is(counts.legacy, 8);
});
