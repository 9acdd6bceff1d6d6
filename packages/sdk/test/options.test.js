import { generateKeyPairSync } from 'node:crypto';
import test from 'ava';
import * as sdk from 'digestd';

const key = Buffer.alloc(16);
const keying = { direction: 'encrypt', key, iv: Buffer.alloc(12) };
const costs = { salt: '', cost: 2, outputBytes: 8 };
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });

const MISTAKES = [
  [() => sdk.digestSync('sha256', '', 'utf8'), /one of hex/],
  [() => sdk.digest('md5', '', 'sri'), /not md5/],
  [() => sdk.digestMany('md5', [], { packed: true, encoding: 'hex' }), /no encoding/],
  [() => sdk.digestFiles('md5', [], { encoding: 'hex' }).next(), /toString/],
  [() => sdk.digest('md5', '', { prefix: 'a' }), /Only digestMany/],
  [() => sdk.digestFile('md5', 'a', { cache: 'b' }), /Only digestFiles/],
  [() => sdk.fetchDigest('blake2b', { key }), /keeps no key/],
  [() => new sdk.DigestContext('shake128').final(40), /one of hex/],
  [() => new sdk.DigestContext('md5').update('a', 'hax'), /Unknown encoding/],
  [() => new sdk.DigestContext('md5').update('0x61', 'hex'), /pairs/],
  [() => new sdk.HmacContext('md5', key).update('616', 'hex'), /pairs/],
  [() => sdk.digestFiles('md5', [{ path: 'a', algorithm: 'sha1' }]).next(), /algorithms/],
  [() => sdk.digestFiles('xxh3', [{ path: 'a', seed: 1 }]).next(), /whole call/],
  [() => sdk.digestFiles('blake2b', [{ path: 'a', key }]).next(), /whole call/],
  [() => sdk.digest('sha256', '', null), /in an object/],
  [() => sdk.digestSync('shake128', '', { outputLength: 40 }), /outputBytes/],
  [() => sdk.digestMany('blake3', [''], { length: 40 }), /outputBytes/],
  [() => new sdk.DigestContext('shake128', { xoflen: 40 }), /outputBytes/],
  [() => sdk.digest('md5', 'abc', { start: 1 }), /part of a file/],
  [() => sdk.digestSync('blake2b', '', { personalisation: key }), /"personalization"/],
  [() => sdk.digest('blake3', '', { keys: key }), /"key"/],
  [() => sdk.digestFiles('md5', [], { outputByte: 8 }).next(), /"outputBytes"/],
  [() => sdk.s3Etag('', { partSize: 5 << 20 }), /partBytes/],
  [() => sdk.fetchDigest('sha256', { provider: 'fips' }), /provider=NAME/],
  [() => sdk.hkdf('sha256', key, 'salt', 'info', 32), /in an object/],
  [() => sdk.hkdf('sha256', key, Buffer.from('salt')), /in an object/],
  [() => sdk.hkdf('sha256', key, { sallt: 'x' }), /"salt"/],
  [() => sdk.scrypt('', { ...costs, parallelization: 2 }), /parallelism/],
  [() => sdk.scrypt('', { ...costs, r: 16 }), /no option "r"/],
  [() => sdk.bytesToKey('md5', '', { keyBytes: 8, count: 5 }), /iterations/],
  [() => new sdk.CipherContext('aes-128-gcm', { ...keying, aad: 'x' }), /addAad/],
  [() => new sdk.CipherContext('aes-128-gcm', keying).reset({ nonce: key }), /no option/],
  [() => new sdk.HmacContext('sha256', key, { outputBytes: 16 }), /no option/],
  [() => sdk.loadPublicKey(publicKey, { password: 'a' }), /no option/],
  [() => sdk.randomBytes(1, { hardware: true }), /no option/],
  [() => sdk.seal('aes-128-gcm', '', [publicKey], { aad: 'x' }), /addAad/],
  [() => sdk.sign('sha256', '', privateKey, { padding: 'pss', saltLength: 0 }), /saltBytes/],
  [() => sdk.verify('sha256', '', publicKey, key, { dsaEncoding: 'raw' }), /ieee-p1363/],
];

test('an option that would be passed over is refused, with the remedy', async (t) => {
  for (const [call, message] of MISTAKES) {
    const expected = { code: 'ERR_DIGESTD_INVALID_ARGUMENT', message };
    await t.throwsAsync(async () => call(), expected, String(call));
  }
});

test('a cipher is fetched by a query, as a digest is', (t) => {
  t.is(sdk.fetchCipher('aes-256-gcm', 'engine=noble').engine, 'noble');
});
