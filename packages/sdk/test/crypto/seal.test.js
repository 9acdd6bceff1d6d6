import test from 'ava';
import { seal, startSeal, startUnseal, unseal } from 'digestd';
import { needsPrograms, seededBytes, tempFolder, unless } from '#testing';
import { keyPair, openssl, writeKeyPair } from '../../../../tools/testing/openssl-command.js';

const code = (name) => ({ code: `ERR_DIGESTD_${name}` });
const [first, second, stranger] = ['rsa', 'rsa', 'rsa'].map(keyPair);
const RECIPIENTS = [first.publicPem, second.publicKey];
const PLAIN = seededBytes(100);

for (const cipher of ['aes-256-gcm', 'chacha20-poly1305', 'aes-128-cbc', 'aes-128-ecb', 'des3']) {
  test(`each recipient opens a ${cipher} envelope, and nobody else`, async (t) => {
    const envelope = await seal(cipher, PLAIN, RECIPIENTS);
    t.deepEqual(await unseal(cipher, envelope, first.privatePem), PLAIN);
    t.deepEqual(await unseal(cipher, envelope, second.privateKey), PLAIN);
    await t.throwsAsync(unseal(cipher, envelope, stranger.privateKey), code('BAD_KEY'));
    t.notDeepEqual((await seal(cipher, PLAIN, RECIPIENTS)).ciphertext, envelope.ciphertext);
  });
}

test('an envelope can be streamed, and a change to it is caught', async (t) => {
  const { context, ...header } = await startSeal('aes-256-gcm', RECIPIENTS);
  const ciphertext = Buffer.concat([context.update('ab'), context.update('c'), context.final()]);
  const tag = context.getTag();
  const opening = await startUnseal('aes-256-gcm', header, second.privatePem, { recipient: 1 });
  t.is(`${opening.update(ciphertext)}${opening.setTag(tag).final()}`, 'abc');

  const open = (envelope) => unseal('aes-256-gcm', { ...header, ...envelope }, first.privateKey);
  await t.throwsAsync(open({ ciphertext: ciphertext.subarray(1), tag }), code('BAD_TAG'));
  await t.throwsAsync(open({ ciphertext }), code('INVALID_ARGUMENT'));
});

const OAEP = ['-pkeyopt', 'rsa_padding_mode:oaep', '-pkeyopt', 'rsa_oaep_md:sha256'];

for (const [keyPadding, flags] of [
  ['oaep', OAEP],
  ['pkcs1', []],
]) {
  unless(needsPrograms('openssl'), test)(
    `openssl wraps and unwraps ${keyPadding} keys alike`,
    async (t) => {
      const cwd = tempFolder(t);
      writeKeyPair(cwd, second);
      const rsa = (action, input) =>
        openssl(['pkeyutl', action, '-inkey', 'key.pem', ...flags], { cwd, input });
      const { encryptedKeys, iv, ciphertext } = await seal('aes256', PLAIN, RECIPIENTS, {
        keyPadding,
      });
      const key = rsa('-decrypt', encryptedKeys[1]);
      const args = ['enc', '-d', '-aes256', '-K', key.toString('hex'), '-iv', iv.toString('hex')];
      t.deepEqual(openssl(args, { input: ciphertext }), PLAIN);

      const theirs = { encryptedKeys: [rsa('-encrypt', key)], iv, ciphertext };
      t.deepEqual(await unseal('aes256', theirs, second.privateKey, { keyPadding }), PLAIN);
    },
  );
}

test('wrong PKCS#1 padding shows only as a wrong key, the same each time', async (t) => {
  const options = { keyPadding: 'pkcs1' };
  const envelope = await seal('aes-128-ctr', PLAIN, [first.publicKey], options);
  envelope.encryptedKeys[0][100] ^= 1;
  const open = () => unseal('aes-128-ctr', envelope, first.privateKey, options);
  t.notDeepEqual(await open(), PLAIN);
  t.deepEqual(await open(), await open());
});

test('what cannot make an envelope is refused', async (t) => {
  await t.throwsAsync(seal('aes128', PLAIN, []), code('INVALID_ARGUMENT'));
  await t.throwsAsync(seal('aes128', PLAIN, [keyPair('ec').publicKey]), code('BAD_KEY'));
  const options = { keyPadding: 'pkcs1' };
  const envelope = await seal('aes128', PLAIN, RECIPIENTS, options);
  await t.throwsAsync(unseal('aes128', envelope, first.privateKey, options), {
    message: /recipient/,
  });
});
