import { existsSync } from 'node:fs';
import { BadLine } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { readChunks } from '#integrity/source';
import { isKeyUri, loadPublicKey, verify } from '#sdk/crypto';
import { type ByteString, DigestdError, toFilePath } from '#system';
import { Armour, withoutUnsignedEnd } from '../lists/armour.js';
import { type Chunks, readLines, withoutByteOrderMark } from '../lists/lines.js';
import { signaturePathsOf } from '../lists/list-names.js';
import { asKeyring, badSignature, mostTelling, runGpgv } from './openpgp.js';

export interface SignatureOptions {
  /** The path of a public key or a certificate, in PEM or DER, or of OpenPGP public keys. */
  readonly publicKey: string | Buffer | URL;
  /** The path of a detached signature. The default is the list's, with `.sig` or the like. */
  readonly signature?: string | Buffer | URL | undefined;
  /** The digest that `dgst -sign` was given. The default is that command's own. */
  readonly signatureDigest?: string | undefined;
}

const MAX_SIGNED_MIB = 256;

async function readWhole(chunks: Chunks): Promise<Buffer> {
  const parts: Buffer[] = [];
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    if (total > MAX_SIGNED_MIB << 20) {
      const message = `A signed list, its key and its signature may each have ${MAX_SIGNED_MIB} MiB at most`;
      throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
    }
    parts.push(Buffer.from(chunk));
  }
  return Buffer.concat(parts);
}

function signaturesOf(listName: ByteString, given: string | Buffer | URL | undefined) {
  const beside = listName === '-' ? [] : signaturePathsOf(listName).map(toFilePath);
  const paths = given === undefined ? beside.filter((path) => existsSync(path)) : [given];
  if (paths.length > 0) return paths;
  throw badSignature(
    `there is no ${quoteBytes(`${listName}.sig`)} or the like; name it with --signature`,
  );
}

async function readSignature(path: string | Buffer | URL) {
  try {
    return await readWhole(readChunks(path));
  } catch (error) {
    throw badSignature((error as Error).message);
  }
}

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

/**
 * Loads the key, and gives the function that verifies a list with it or else throws. That
 * function gives the very bytes that were verified, because the file may have changed since.
 */
export async function listAuthenticator(
  options: SignatureOptions,
): Promise<(listName: ByteString, chunks: Chunks) => Promise<Chunks>> {
  const keyName = options.publicKey.toString();
  // A URI may hold a PIN, which the error for a missing file would show.
  const source = isKeyUri(keyName) ? keyName : await readWhole(readChunks(options.publicKey));
  const keyring = typeof source === 'string' ? undefined : asKeyring(source);
  const key = keyring ? undefined : await loadPublicKey(source);

  async function verifyDetached(list: Buffer, signature: Buffer): Promise<void> {
    if (keyring) runGpgv(keyring, list, signature);
    else if (!(await verify(options.signatureDigest ?? null, list, key!, signature))) {
      throw badSignature('the list has changed, or another key or --signature-digest made it');
    }
  }

  return async (listName, chunks) => {
    const list = await readWhole(chunks);
    if (keyring && !options.signature && list.includes('-----BEGIN PGP SIGNED MESSAGE-----')) {
      if (await isAllSigned(list, runGpgv(keyring, list))) return [list];
      const message = 'the list has text outside what its signature covers';
      throw new DigestdError('ERR_DIGESTD_BAD_SIGNATURE', message);
    }
    const refusals: Error[] = [];
    for (const path of signaturesOf(listName, options.signature)) {
      try {
        await verifyDetached(list, await readSignature(path));
        return [list];
      } catch (error) {
        if (!(error instanceof DigestdError)) throw error;
        refusals.push(error);
      }
    }
    throw mostTelling(refusals);
  };
}
