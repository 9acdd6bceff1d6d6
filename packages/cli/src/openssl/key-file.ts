// Loads a key that a flag names: a file, or a key in a device.
import { quoteName } from '#integrity/names';
import { isKeyUri, loadPrivateKey, loadPublicKey, type PrivateKey } from '#sdk/crypto';
import { messageOf } from '#system';
import { askSecret } from '../terminal/secret-prompt.js';
import { readPassword } from './password.js';
import { readSmallFile } from './source.js';

export interface KeyRequest {
  readonly isPublic: boolean;
  /** The flag for the pass phrase, as this command spells it, and its value. */
  readonly passin: readonly [flag: string, source: Buffer | undefined];
  readonly engine?: string | undefined;
  /** The name is the engine's own for the key, though it is no URI. */
  readonly inEngine?: boolean;
}

export async function loadNamedKey(name: Buffer, request: KeyRequest): Promise<PrivateKey> {
  const [flag, source] = request.passin;
  async function ask(prompt: string): Promise<string> {
    const typed = await askSecret(prompt);
    if (typed === undefined) throw new Error(`The key needs a pass phrase. Give it with ${flag}.`);
    return typed;
  }
  const load = request.isPublic ? loadPublicKey : loadPrivateKey;
  const passphrase = source ? await readPassword(flag, source) : ask;
  if (request.inEngine || isKeyUri(name.toString()))
    return load(name.toString(), { passphrase, engine: request.engine });
  const content = await readSmallFile(name, 'key');
  try {
    return await load(content, { passphrase });
  } catch (cause) {
    throw new Error(`${quoteName(name)}: ${messageOf(cause)}`, { cause });
  }
}
