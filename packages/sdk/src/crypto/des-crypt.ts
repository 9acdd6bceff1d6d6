import { cipherModule } from '#engines';
import { type BytesLike, toBytes } from '#sdk';
import { invalidArgument } from '#system';
import { allowOptions, type EngineOptions, requireBuiltIn } from './engine-choice.js';

/**
 * The traditional crypt(3), for checking old password files. Only the first 8 bytes of the password
 * count. `salt` is two characters, or a whole hash to take them from.
 */
export function desCrypt(password: BytesLike, salt: string, options?: EngineOptions): string {
  allowOptions(options);
  requireBuiltIn({ name: 'DES crypt', provider: 'legacy', engine: 'legacy' }, options);
  if (typeof salt !== 'string' || !/^[./0-9A-Za-z]{2}/.test(salt)) {
    throw invalidArgument('The salt of DES crypt is two characters from ./0-9A-Za-z');
  }
  const bytes = toBytes(password);
  if (bytes.includes(0)) throw invalidArgument('A password for crypt cannot hold a zero byte');
  return cipherModule().desCrypt(bytes, salt.slice(0, 2));
}
