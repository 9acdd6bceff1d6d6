import { quoteBytes } from '#integrity/names';
import { loadCrypto } from '#sdk';
import type { KeySource } from '#sdk/crypto';
import { DigestdError } from '#system';
import type { Store } from './store/store.js';
import type { ScanSummary } from './types.js';

// A signature that this key made for another purpose must not pass for a baseline's.
function messageFor(seal: Buffer): string {
  return `digestd baseline 1\n${seal.toString('hex')}\n`;
}

/** With a key, refuses a baseline that it did not sign. A private key serves as its public half. */
export async function checkSignature(
  store: Store,
  key: KeySource | undefined,
): Promise<ScanSummary['signature']> {
  if (key === undefined) return store.signature ? 'unchecked' : 'none';
  const { verify } = await loadCrypto();
  if (store.signature && (await verify(null, messageFor(store.seal!), key, store.signature))) {
    return 'valid';
  }
  const problem = store.signature
    ? 'has no valid signature by this key: it was changed, or another key signed it'
    : 'has no signature: it was never signed, or it was replaced';
  throw new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', `${quoteBytes(store.path)} ${problem}`);
}

/** Call it after the last change to the records, and before the commit. */
export async function sealAndSign(store: Store, key: KeySource | undefined): Promise<void> {
  const seal = store.reseal();
  if (key === undefined) return;
  const { sign } = await loadCrypto();
  store.signature = await sign(null, messageFor(seal), key);
}
