// Encodings, prefixes and the other small things that an application reaches for.
import * as node from 'node:crypto';
import { createReadStream, truncateSync } from 'node:fs';
import test from 'ava';
import * as sdk from 'digestd';
import { DigestBio, NullBio } from 'digestd/bio';
import { oracleHex, ROOT, run, scriptArgs, seededBytes, seededFiles, tempFolder } from '#testing';

const MiB = 1024 * 1024;

test("each one-shot call and final gives the text that Node's hash gives", async (t) => {
  const [{ path, data }] = seededFiles(tempFolder(t), [300]);
  const sri = `sha384-${node.hash('sha384', data, 'base64')}`;
  for (const encoding of ['hex', 'base64', 'base64url', 'latin1', 'buffer', 'sri']) {
    const expected = encoding === 'sri' ? sri : node.hash('sha384', data, encoding);
    for (const options of [encoding, { encoding }]) {
      const found = [
        sdk.digestSync('sha384', data, options),
        await sdk.digest('SHA-384', new Blob([data]), options),
        await sdk.digestFile('sha384', path, options),
        (await sdk.digest(['sha256', 'sha384'], data, options))[1],
        (await sdk.digestFile(['sha256', 'sha384'], path, options))[1],
        (await sdk.digestMany('sha384', ['', data], options))[1],
      ];
      t.deepEqual(found, Array(found.length).fill(expected), encoding);
    }
    const [one, several] = [
      new sdk.DigestContext('sha384'),
      new sdk.MultiDigestContext(['sha384']),
    ];
    await Promise.all([one.update(data), several.update(data)]);
    t.deepEqual([await one.final(encoding), await several.final(encoding)], [expected, [expected]]);
  }
  const long = node.createHash('shake128', { outputLength: 100 }).digest('hex');
  t.is(sdk.digestSync('shake128-800', '', 'hex'), long);
});

test("every update decodes a string as Node's does", async (t) => {
  const data = Buffer.from('00ff6162', 'hex');
  const { privateKey, publicKey } = node.generateKeyPairSync('ed25519');
  const keying = { direction: 'encrypt', key: Buffer.alloc(16), iv: Buffer.alloc(12) };
  const sealed = (...input) => {
    const cipher = new sdk.CipherContext('aes-128-gcm', keying).addAad(...input);
    return [cipher.update(...input), cipher.final(), cipher.getTag()];
  };
  for (const encoding of ['hex', 'base64', 'latin1', 'utf16le']) {
    const input = [data.toString(encoding), encoding];
    const fed = (context) => context.update(...input).then(() => context);
    t.is(await (await fed(new sdk.DigestContext('md5'))).final('hex'), oracleHex('md5', data));
    t.deepEqual(await (await fed(new sdk.MultiDigestContext(['md5']))).final('hex'), [
      oracleHex('md5', data),
    ]);
    t.is(
      new sdk.HmacContext('sha256', 'k').update(...input).final('hex'),
      node.createHmac('sha256', 'k').update(data).digest('hex'),
    );
    const signature = await (await fed(new sdk.SignContext(null, privateKey))).final();
    t.true(node.verify(null, data, publicKey, signature));
    t.true(await (await fed(new sdk.VerifyContext(null, publicKey))).final(signature));
    t.deepEqual(sealed(...input), sealed(data));
    const chain = new DigestBio('md5').push(new NullBio());
    await chain.write(...input);
    await chain.writeAll(...input);
    t.is((await chain.final()).toString('hex'), oracleHex('md5', Buffer.concat([data, data])));
  }
  const context = new sdk.DigestContext('md5');
  ['a', 'b'].forEach(context.update, context);
  t.is(await context.final('hex'), oracleHex('md5', 'ab'));
});

test('digestMany takes a prefix, and packs or encodes, on every route', async (t) => {
  const data = seededBytes(MiB + 1);
  const short = Array.from({ length: 70 }, (_, length) => data.subarray(length, 3 * length));
  const mixed = [...short, data, ...Array(6).fill(data.subarray(0, MiB / 2)), ...short];
  for (const algorithm of ['sha256', 'blake2b512', 'ripemd160']) {
    for (const [messages, prefix] of [
      [short, '\0'],
      [short, data.subarray(0, 128)],
      [mixed, 'leaf'],
      [mixed],
    ]) {
      const expected = messages.map((message) =>
        node
          .createHash(algorithm)
          .update(prefix ?? '')
          .update(message)
          .digest(),
      );
      const digestsWith = (options) => sdk.digestMany(algorithm, messages, { prefix, ...options });
      t.deepEqual(await digestsWith(), expected);
      t.deepEqual(await digestsWith({ packed: true }), Buffer.concat(expected));
      t.deepEqual(
        await digestsWith({ encoding: 'hex' }),
        expected.map((it) => it.toString('hex')),
      );
    }
  }
});

test('getHashes names what works in a library', (t) => {
  const names = sdk.getHashes();
  t.deepEqual(names, names.toSorted());
  for (const name of ['md4', 'sha256', 'blake3', 'xxh128']) t.true(names.includes(name), name);
  const library = new sdk.LibraryContext({ providers: ['fips'] });
  const digest = () => Buffer.of(1);
  library.loadProvider({
    name: 'own',
    digests: [{ name: 'one', digestBytes: 1, blockBytes: 1, digest }],
  });
  t.deepEqual(
    sdk.getHashes({ library }).filter((name) => !name.startsWith('sha')),
    ['one'],
  );
});

for (const addon of ['', 'off']) {
  test(`createHash and createHmac can replace Node's own${addon && ', without the addon'}`, (t) => {
    const script = `import crypto from 'node:crypto';
      import { createHash, createHmac } from 'digestd';
      Object.assign(crypto, { createHash, createHmac });
      for (const name of ['sha256', 'sm3']) {
        console.log(crypto.createHash(name).update('a').digest('hex'));
        console.log(crypto.createHmac(name, 'k').update('a').digest('hex'));
      }`;
    const args = ['--pending-deprecation', ...scriptArgs(script)];
    const { stdout, stderr } = run(process.execPath, args, {
      cwd: ROOT,
      env: { DIGESTD_ADDON: addon },
    });
    const expected = ['sha256', 'sm3'].flatMap((name) => [
      oracleHex(name, 'a'),
      node.createHmac(name, 'k').update('a').digest('hex'),
    ]);
    t.deepEqual([stderr, stdout], ['', `${expected.join('\n')}\n`]);
  });
}

test('P1363 signatures are those of Web Crypto, and no other form verifies as one', async (t) => {
  const { privateKey, publicKey } = node.generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const options = { dsaEncoding: 'ieee-p1363' };
  const signature = await sdk.sign('sha256', 'a.b', privateKey, options);
  const scheme = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const jwk = publicKey.export({ format: 'jwk' });
  const webKey = await node.subtle.importKey('jwk', jwk, scheme, false, ['verify']);
  t.true(await node.subtle.verify(scheme, webKey, signature, Buffer.from('a.b')));
  t.true(await sdk.verify('sha256', 'a.b', publicKey, signature, options));
  for (const other of [
    node.sign('sha256', Buffer.from('a.b'), privateKey),
    signature.subarray(1),
  ]) {
    t.false(await sdk.verify('sha256', 'a.b', publicKey, other, options));
  }
});

/** Its MD5 passes over large chunks, so that an object of 80 GB takes no time. */
function hastyLibrary() {
  const library = new sdk.LibraryContext();
  library.addEngine({
    id: 'hasty',
    description: 'For counting parts',
    digests: ['md5'],
    createDigest() {
      const hash = node.createHash('md5');
      return {
        update: (data) => data.length > 1000 || hash.update(data),
        final: () => hash.digest(),
      };
    },
  });
  return { library, engine: 'hasty' };
}

test("an ETag has at most 10,000 parts, of the AWS command line's size", async (t) => {
  const part = Buffer.alloc(8 * MiB);
  const largest = Array(10_000).fill(part);
  const tooMany = { code: 'ERR_DIGESTD_LIMIT', message: /partBytes/ };
  const options = hastyLibrary();
  t.regex(await sdk.s3Etag(largest, options), /-10000$/);
  await t.throwsAsync(sdk.s3Etag([...largest, 'a'], options), tooMany);
  const totalBytes = 10_000 * part.length + 1;
  t.regex(await sdk.s3Etag([...largest, 'a'], { ...options, totalBytes }), /-5001$/);
  await t.throwsAsync(sdk.s3Etag('a', { totalBytes }), { message: /has 1 bytes/ });

  // A known size is refused before the input is read.
  await t.throwsAsync(sdk.s3Etag(new Blob([part]), { partBytes: 100 }), tooMany);
  const [{ path }] = seededFiles(tempFolder(t), [0]);
  truncateSync(path, 10_000 * MiB + 1);
  const stream = createReadStream(path);
  await t.throwsAsync(sdk.s3Etag(stream, { partBytes: MiB }), tooMany);
  t.true(stream.bytesRead < MiB);
});
