import type { ScanOptions } from '#integrity/baseline';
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

async function loadKey(name: Buffer, isPublic: boolean, passin?: Buffer) {
  const { loadNamedKey } = await import('../openssl/key-file.js');
  return loadNamedKey(name, { isPublic, passin: ['--passin', passin] });
}

/** Loads the keys that the flags name, and lets go of a device's key after `work`. */
export async function withKeys<Result>(
  { key, sign, passin }: KeyFlags,
  work: (keys: Keys) => Promise<Result>,
): Promise<Result> {
  const publicKey = key && (await loadKey(key, true));
  const privateKey = sign && (await loadKey(sign, false, passin));
  try {
    return await work({ publicKey, privateKey });
  } finally {
    if (privateKey && 'dispose' in privateKey) privateKey.dispose?.();
  }
}
