import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import test from 'ava';
import { defaultLibrary } from 'digestd';
import { conformanceChecks } from 'digestd/engines';
import { unless } from '#testing';
import createExample from '../../../examples/example-engine.mjs';

async function failuresOf(engine, options) {
  const failures = [];
  for (const { title, run } of conformanceChecks(engine, options)) {
    await run().catch((error) => failures.push(`${title}: ${error.message}`));
  }
  return failures;
}

for (const { id, engine, health } of defaultLibrary().engines) {
  unless(health.reason, test)(`the ${id} engine conforms`, async (t) => {
    t.true(conformanceChecks(engine).length > 4 * engine.digests.length);
    t.deepEqual(await failuresOf(engine), []);
  });
}

test('the example engine conforms', async (t) => {
  t.deepEqual(await failuresOf(createExample()), []);
});

const noble = defaultLibrary().getEngine('noble').engine;
const sha256 = (data) => createHash('sha256').update(data).digest();

/** noble's SHA-256, with a fault in each of its digests. */
function faultyDigests(fault) {
  const createDigest = () => {
    const digest = noble.createDigest('sha256');
    return { ...digest, ...fault(digest) };
  };
  return { digests: ['sha256'], createDigest };
}

const sharedResult = Buffer.alloc(32);
const { publicKey } = generateKeyPairSync('ed25519');
const otherKey = generateKeyPairSync('ed25519').privateKey;

const FAULTS = {
  'takes input whole or in pieces': faultyDigests((digest) => ({
    update: (data) => digest.update(data.subarray(0, 4096)),
  })),
  'shares no memory': faultyDigests((digest) => ({
    final: () => sharedResult.fill(digest.final()),
  })),
  'is apart from its copy': faultyDigests((digest) => ({ copy: () => digest })),
  'hashes many messages': {
    ...faultyDigests(() => ({})),
    digestMany: (_, messages) => Buffer.concat(messages.toSorted(Buffer.compare).map(sha256)),
  },
  'goes on from a state': {
    ...faultyDigests(() => ({})),
    resumableDigests: ['sha256'],
    importDigest: (name, state) =>
      noble.importDigest(name, { ...state, bytesHashed: state.bytesHashed % 1024 }),
  },
  'takes input in pieces, both ways': {
    ciphers: ['aes-128-ctr'],
    createCipher(name, params) {
      const cipher = noble.createCipher(name, params);
      return {
        update: (data) => data.fill(0, 33) && cipher.update(data),
        final: () => cipher.final(),
      };
    },
  },
  'random bytes': { randomBytes: (length) => Buffer.alloc(length, 4) },
  'signs what its public key verifies': {
    loadPrivateKey: () => ({ publicKey, signDigest: (message) => sign(null, message, otherKey) }),
  },
  'is complete': { commands: { X: 'A command with nobody to take it' } },
};

for (const [check, parts] of Object.entries(FAULTS)) {
  test(`the suite catches an engine that fails "${check}"`, async (t) => {
    const keys = parts.loadPrivateKey ? ['any'] : [];
    const failures = await failuresOf({ id: 'faulty', description: '', ...parts }, { keys });
    t.true(
      failures.some((failure) => failure.includes(check)),
      failures.join('\n'),
    );
  });
}
