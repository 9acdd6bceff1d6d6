import { BadLine } from '#integrity/formats';
import type { SignatureOptions } from '#integrity/signature';
import { DigestdError, lazy } from '#system';
import { Armour, withoutUnsignedEnd } from './armour.js';
import type { ReadingOptions } from './check-items.js';
import { readLines, withoutByteOrderMark } from './lines.js';

const loadSignature = lazy('#integrity/signature', () => import('#integrity/signature'));

/** Whether the entries that we will read are just those that gpgv says are signed. */
async function isAllSigned(list: Buffer, signedText: Buffer): Promise<boolean> {
  const armour = new Armour();
  const signed = signedText.toString('latin1').split('\n').map(withoutUnsignedEnd).filter(Boolean);
  let next = 0;
  for await (const lines of readLines([list])) {
    for (const line of lines) {
      const text = armour.unwrap(withoutByteOrderMark(line));
      if (text instanceof BadLine || (text && text !== signed[next++])) return false;
    }
  }
  return next === signed.length;
}

/** Loads the key, and the code for signatures, which most checks never need. */
export async function authenticator(
  options: SignatureOptions,
): Promise<ReadingOptions['authenticate']> {
  const authenticate = await (await loadSignature()).listAuthenticator(options);
  return async (name, chunks) => {
    const { list, signedText } = await authenticate(name, chunks);
    if (!signedText || (await isAllSigned(list, signedText))) return [list];
    const message = 'the list has text outside what its signature covers';
    throw new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', message);
  };
}
