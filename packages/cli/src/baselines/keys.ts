import type { ScanOptions } from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { messageOf } from '#system';
import type { Flags, OptionSpecs } from '../command.js';

export const KEY_OPTIONS = {
  key: {
    value: 'FILE',
    bytes: true,
    help: 'Refuse a baseline that this public key does not verify',
  },
} as const satisfies OptionSpecs;

export const SIGN_OPTIONS = {
  sign: { value: 'KEY', bytes: true, help: 'Sign the baseline with this key file or pkcs11: URI' },
  passin: {
    value: 'SOURCE',
    bytes: true,
    help: "The key's pass phrase: env:NAME, file:PATH or fd:N",
  },
} as const satisfies OptionSpecs;

type KeyFlags = Flags<typeof KEY_OPTIONS & typeof SIGN_OPTIONS>;
export type Keys = Pick<ScanOptions, 'publicKey' | 'privateKey'>;

async function askPassphrase(prompt: string): Promise<string> {
  const typed = await (await import('../terminal/secret-prompt.js')).askSecret(prompt);
  if (typed === undefined) throw new Error('The key needs a pass phrase. Give it with --passin.');
  return typed;
}

async function loadKey(name: Buffer, half: 'loadPublicKey' | 'loadPrivateKey', passin?: Buffer) {
  const crypto = await import('#sdk/crypto');
  const { readPassword } = await import('../openssl/password.js');
  const passphrase = passin ? await readPassword('--passin', passin) : askPassphrase;
  if (crypto.isKeyUri(name.toString())) return crypto[half](name.toString(), { passphrase });
  const content = await (await import('../openssl/source.js')).readSmallFile(name, 'key');
  try {
    return await crypto[half](content, { passphrase });
  } catch (cause) {
    throw new Error(`${quoteName(name)}: ${messageOf(cause)}`, { cause });
  }
}

/** Loads the keys that the flags name, and lets go of a device's key after `work`. */
export async function withKeys<Result>(
  { key, sign, passin }: KeyFlags,
  work: (keys: Keys) => Promise<Result>,
): Promise<Result> {
  const publicKey = key && (await loadKey(key, 'loadPublicKey'));
  const privateKey = sign && (await loadKey(sign, 'loadPrivateKey', passin));
  try {
    return await work({ publicKey, privateKey });
  } finally {
    if (privateKey && 'dispose' in privateKey) privateKey.dispose?.();
  }
}
