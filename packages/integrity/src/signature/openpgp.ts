import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DigestdError, hasCode, ioError } from '#system';

const ARMOURED_KEYS = /-----BEGIN PGP PUBLIC KEY BLOCK-----(.*?)-----END PGP/gs;
/** A public-key packet's first byte, in the old format and the new (RFC 9580, section 4.2). */
const KEY_PACKET_STARTS = [0x98, 0x99, 0x9a, 0xc6];

const REFUSALS: Readonly<Record<string, string>> = {
  BADSIG: 'the list has changed since it was signed',
  REVKEYSIG: 'the key is revoked',
  EXPKEYSIG: 'the key has expired',
  EXPSIG: 'the signature has expired',
  NO_PUBKEY: 'another key made it',
  NODATA: 'it is not an OpenPGP signature',
};

/** These OpenPGP keys in the binary form that gpgv needs. Nothing for a key of another kind. */
export function asKeyring(key: Buffer): Buffer | undefined {
  if (KEY_PACKET_STARTS.includes(key[0]!) || key.toString('latin1', 8, 12) === 'KBXf') return key;
  const blocks = [...key.toString('latin1').matchAll(ARMOURED_KEYS)].map(([, body]) => {
    const lines = body!.split('\n').filter((line) => /^[A-Za-z\d+/]+=*\s*$/.test(line));
    return Buffer.from(lines.join(''), 'base64');
  });
  return blocks.length > 0 ? Buffer.concat(blocks) : undefined;
}

function spawnGpgv(keyring: Buffer, list: Buffer, signature: Buffer | undefined) {
  // A home of its own, so that no key but the user's choice is trusted.
  const home = mkdtempSync(join(tmpdir(), 'digestd-gpgv-'));
  try {
    writeFileSync(join(home, 'keys.gpg'), keyring);
    if (signature) writeFileSync(join(home, 'signature'), signature);
    const inputs = signature ? [join(home, 'signature'), '-'] : ['--output', '-'];
    const options = ['--homedir', home, '--keyring', join(home, 'keys.gpg'), '--status-fd', '3'];
    return spawnSync('gpgv', [...options, ...inputs], {
      input: list,
      stdio: ['pipe', 'pipe', 'ignore', 'pipe'],
      maxBuffer: 2 * list.length + (1 << 20),
    });
  } catch (error) {
    throw badSignature(ioError('Cannot write the key for gpgv', error).message);
  } finally {
    rmSync(home, { recursive: true, force: true });
  }
}

/** Throws unless a key of the ring signed the list. Gives a clearsigned list's signed text. */
export function runGpgv(keyring: Buffer, list: Buffer, signature?: Buffer): Buffer {
  const result = spawnGpgv(keyring, list, signature);
  if (hasCode(result.error, 'ENOENT'))
    throw badSignature('OpenPGP needs gpgv, which is not installed');
  const report = String(result.output?.[3] ?? '');
  const said = new Set([...report.matchAll(/^\[GNUPG:\] (\w+)/gm)].map(([, word]) => word));
  const refusal = Object.keys(REFUSALS).find((word) => said.has(word));
  if (result.status === 0 && said.has('GOODSIG') && !refusal) return result.stdout;
  throw badSignature(refusal ? REFUSALS[refusal]! : 'gpgv found no good signature');
}

/** Of the refusals of several signatures, that of the one that came nearest to fitting the key. */
export function mostTelling(refusals: readonly Error[]): Error {
  for (const cause of Object.values(REFUSALS)) {
    const refusal = refusals.find(({ message }) => message.endsWith(cause));
    if (refusal) return refusal;
  }
  return refusals[0]!;
}

export function badSignature(cause: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', `signature NOT verified: ${cause}`);
}
