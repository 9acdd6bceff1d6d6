import type { ScanOptions } from '#integrity/baseline';
import { quoteName } from '#integrity/names';
import { messageOf } from '#sdk';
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
} as const satisfies OptionSpecs;

type KeyFlags = Flags<typeof KEY_OPTIONS & typeof SIGN_OPTIONS>;
export type Keys = Pick<ScanOptions, 'publicKey' | 'privateKey'>;

async function askPassphrase(prompt: string): Promise<string> {
  const typed = await (await import('../terminal/secret-prompt.js')).askSecret(prompt);
  if (typed === undefined) throw new Error('The key needs a pass phrase.');
  return typed;
}

async function loadKey(name: Buffer, half: 'loadPublicKey' | 'loadPrivateKey') {
  const crypto = await import('#sdk/crypto');
  const passphrase = askPassphrase;
  if (crypto.isKeyUri(name.toString())) return crypto[half](name.toString(), { passphrase });
  const content = process.getBuiltinModule('node:fs').readFileSync(name);
  try {
    return await crypto[half](content, { passphrase });
  } catch (cause) {
    throw new Error(`${quoteName(name)}: ${messageOf(cause)}`, { cause });
  }
}

/** Loads the keys that the flags name, and lets go of a device's key after `work`. */
export async function withKeys<Result>(
  { key, sign }: KeyFlags,
  work: (keys: Keys) => Promise<Result>,
): Promise<Result> {
  const publicKey = key && (await loadKey(key, 'loadPublicKey'));
  const privateKey = sign && (await loadKey(sign, 'loadPrivateKey'));
  try {
    return await work({ publicKey, privateKey });
  } finally {
    if (privateKey && 'dispose' in privateKey) privateKey.dispose?.();
  }
}
