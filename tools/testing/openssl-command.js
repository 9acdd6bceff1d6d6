import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestd, run } from './index.js';

export const BOTH_PROVIDERS = ['-provider', 'default', '-provider', 'legacy'];

/** What `openssl` writes to stdout. A failure throws, so that two failures never pass for a match. */
export function openssl(args, options) {
  const { status, stdout, stderr } = run('openssl', args, { encoding: 'buffer', ...options });
  if (status !== 0) throw new Error(`openssl ${args.join(' ')}: ${stderr}`);
  return stdout;
}

/** Runs one command line through both programs. Each gives its status, and its stdout as latin1. */
export function runBoth(args, options) {
  const settings = { encoding: 'latin1', input: '', ...options };
  const outcome = ({ status, stdout }) => ({ status, stdout });
  return [outcome(digestd(args, settings)), outcome(run('openssl', args, settings))];
}

const KEY_OPTIONS = {
  rsa: { modulusLength: 1536 },
  'rsa-pss': { modulusLength: 1536, hashAlgorithm: 'sha384', saltLength: 20 },
  dsa: { modulusLength: 1024, divisorLength: 160 },
  ec: { namedCurve: 'P-256' },
};

/** A new pair of keys, small enough to make at once. */
export function keyPair(type) {
  const { privateKey, publicKey } = generateKeyPairSync(type, KEY_OPTIONS[type]);
  return {
    privateKey,
    publicKey,
    privatePem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    publicPem: publicKey.export({ type: 'spki', format: 'pem' }),
  };
}

/** Writes `key.pem` and `pub.pem`. */
export function writeKeyPair(folder, pair) {
  writeFileSync(join(folder, 'key.pem'), pair.privatePem);
  writeFileSync(join(folder, 'pub.pem'), pair.publicPem);
}
