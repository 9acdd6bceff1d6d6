import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Base64Bio, CipherBio, DigestBio, FileBio } from 'digestd/bio';
import { needsPrograms, oracleHex, run, seededBytes, tempFolder, unless } from '#testing';
import { chainOf, readAll } from './helpers/bio.js';

const withOpenssl = unless(needsPrograms('openssl'), test);
const key = seededBytes(32, 'key');
const iv = seededBytes(16, 'iv');
const ENC = ['enc', '-aes-256-cbc', '-a', '-K', key.toString('hex'), '-iv', iv.toString('hex')];

async function fourFilters(direction, path, mode) {
  const digests = { sha1: new DigestBio('sha1'), md5: new DigestBio('md5') };
  const cipher = new CipherBio('aes-256-cbc', { direction, key, iv });
  const file = await FileBio.open(path, mode);
  return {
    digests,
    cipher,
    chain: chainOf(digests.sha1, digests.md5, cipher, new Base64Bio(), file),
  };
}

async function checkDigests(t, digests, plain) {
  for (const [name, bio] of Object.entries(digests)) {
    t.is((await bio.final()).toString('hex'), oracleHex(name, plain));
  }
}

for (const size of [0, 15, 16, 47, 4096, 3_000_001]) {
  const plain = seededBytes(size, size);

  withOpenssl(`openssl enc reads ${size} bytes written through four filters`, async (t) => {
    const path = join(tempFolder(t), 'sealed');
    const { digests, chain } = await fourFilters('encrypt', path, 'w');
    t.is(await chain.write(plain), size);
    t.true(await chain.flush());
    await checkDigests(t, digests, plain);
    await chain.freeAll();
    const opened = run('openssl', [...ENC, '-d', '-in', path], { encoding: null });
    t.is(opened.status, 0);
    t.true(opened.stdout.equals(plain));
    t.is(readFileSync(path, 'utf8'), run('openssl', ENC, { input: plain }).stdout);
  });

  withOpenssl(`four filters read ${size} bytes that openssl enc wrote`, async (t) => {
    const path = join(tempFolder(t), 'sealed');
    writeFileSync(path, run('openssl', ENC, { input: plain }).stdout);
    const { digests, cipher, chain } = await fourFilters('decrypt', path, 'r');
    t.true((await readAll(chain)).equals(plain));
    t.is(cipher.status, 'ok');
    await checkDigests(t, digests, plain);
    await chain.freeAll();
  });
}
