import { diffieHellman, generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { deriveSecret, LibraryContext, verify } from 'digestd';
import { needsPrograms, run, tempFolder, unless } from '#testing';

const code = (name) => ({ code: `ERR_DIGESTD_${name}` });
const pem = (key) => key.export({ format: 'pem', type: key.type === 'public' ? 'spki' : 'pkcs8' });
const inNode = (privateKey, publicKey) => diffieHellman({ privateKey, publicKey });

function newPair(name) {
  if (name.startsWith('modp')) return generateKeyPairSync('dh', { group: name });
  if (/^(x|ed)\d/.test(name)) return generateKeyPairSync(name);
  return generateKeyPairSync('ec', { namedCurve: name });
}

unless(needsPrograms('openssl'), test)('the secrets are those of openssl pkeyutl', async (t) => {
  const folder = tempFolder(t);
  for (const name of [
    'P-256',
    'P-521',
    'secp256k1',
    'brainpoolP256r1',
    'x25519',
    'x448',
    'modp14',
  ]) {
    const [own, peer] = [pem(newPair(name).privateKey), pem(newPair(name).publicKey)];
    writeFileSync(join(folder, 'own'), own);
    writeFileSync(join(folder, 'peer'), peer);
    const padded = name === 'modp14' ? ' -pkeyopt dh_pad:1' : '';
    const args = `pkeyutl -derive -inkey own -peerkey peer -out secret${padded}`.split(' ');
    t.is(run('openssl', args, { cwd: folder }).stderr, '');
    t.deepEqual(await deriveSecret(own, peer), readFileSync(join(folder, 'secret')), name);
  }
});

test('keys that do not fit, and weak ones, are refused', async (t) => {
  for (const [own, peer, message] of [
    ['P-256', 'P-384', /is prime256v1, but the peer's key is secp384r1/],
    ['x25519', 'ed25519', /is x25519, but/],
    ['ed25519', 'ed25519', /not for key agreement/],
    ['modp14', 'modp15', /another group/],
  ]) {
    const deriving = deriveSecret(newPair(own).privateKey, newPair(peer).publicKey);
    await t.throwsAsync(deriving, { ...code('BAD_KEY'), message });
  }
  const { privateKey, publicKey } = newPair('x25519');
  const ofLowOrder = publicKey.export({ format: 'der', type: 'spki' }).fill(0, 12);
  await t.throwsAsync(deriveSecret(privateKey, ofLowOrder), code('BAD_KEY'));
  await t.throwsAsync(deriveSecret(privateKey, 'pkcs11:object=a'), code('BAD_KEY'));
  const signal = AbortSignal.abort();
  await t.throwsAsync(deriveSecret(privateKey, publicKey, { signal }), code('ABORTED'));
  const library = new LibraryContext({ providers: ['fips'] });
  await t.throwsAsync(deriveSecret(privateKey, publicKey, { library }), code('UNSUPPORTED'));
});

test('the point at infinity is an error, where Node would abort', async (t) => {
  const key = Buffer.from('3019301306072a8648ce3d020106082a8648ce3d03010703020000', 'hex');
  await t.throwsAsync(deriveSecret(newPair('P-256').privateKey, key), code('BAD_KEY'));
  await t.throwsAsync(verify(null, 'abc', key, Buffer.alloc(64)), code('BAD_KEY'));
});

test('a default engine gets the agreements that it offers, and software the rest', async (t) => {
  const library = new LibraryContext();
  let used;
  library.addEngine({
    id: 'card',
    description: 'A card',
    agreements: ['dh', 'prime256v1', 'x25519'],
    deriveSecret(privateKey, peer) {
      used = privateKey;
      return inNode(privateKey, peer);
    },
  });
  const names = ['modp14', 'P-256', 'x25519', 'P-384'];
  for (const [defaults, expected] of [
    ['RSA,DIGESTS', []],
    ['DH', ['modp14']],
    ['ECDH', ['P-256', 'x25519']],
    ['DH,ECDH', names.slice(0, 3)],
    ['ALL', names.slice(0, 3)],
  ]) {
    library.setDefaultEngine('card', defaults);
    for (const name of names) {
      const [{ privateKey }, { publicKey }] = [newPair(name), newPair(name)];
      const secret = await deriveSecret(privateKey, publicKey, { library });
      t.deepEqual(secret, inNode(privateKey, publicKey));
      t.is(used === privateKey, expected.includes(name), `${name} under ${defaults}`);
    }
  }
  const { privateKey, publicKey } = newPair('P-384');
  await t.throwsAsync(deriveSecret(privateKey, publicKey, { library, engine: 'card' }), {
    message: 'The card engine does not offer key agreement with secp384r1',
  });
});

test("an engine's wrong secret is not given out", async (t) => {
  const library = new LibraryContext();
  library.registry.onTakenOut = () => {};
  const [own, { publicKey }] = [newPair('x25519'), newPair('x25519')];
  const stuck = { agreements: ['x25519'], deriveSecret: () => Buffer.alloc(32, 1) };
  library.addEngine({ id: 'stuck', description: 'Stuck', ...stuck });
  await t.throwsAsync(deriveSecret(own.privateKey, publicKey, { library, engine: 'stuck' }), {
    message: /secret is not the peer's/,
  });
  const key = { publicKey: own.publicKey, signDigest() {} };
  await t.throwsAsync(deriveSecret(key, publicKey), code('UNSUPPORTED'));
  for (const secret of [Buffer.alloc(32), Buffer.alloc(31, 1)]) {
    const deriving = deriveSecret({ ...key, deriveSecret: () => secret }, publicKey);
    await t.throwsAsync(deriving, code('ENGINE_FAILED'));
  }
});
