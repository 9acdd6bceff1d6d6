import { cipherModule, findAlgorithm } from '#engines';
import { invalidArgument, suggest } from '#system';

const KEY_KINDS = ['PKEY', 'PKEY_CRYPTO', 'PKEY_ASN1', 'RSA', 'DSA', 'DH', 'EC', 'ECDSA', 'ECDH'];

/** The words of OpenSSL's `ENGINE_set_default_string`. */
const KINDS = new Map([
  ['ALL', ['digest', 'cipher', 'random', 'key']],
  ['DIGESTS', ['digest']],
  ['CIPHERS', ['cipher']],
  ['RAND', ['random']],
  ...KEY_KINDS.map((word): [string, string[]] => [word, ['key']]),
]);

/** Kinds of work and names of algorithms, from a list such as `RAND, sha256`. */
export function parseDefaults(list: string | readonly string[]): string[] {
  const words = [list].flat().flatMap((part) => part.split(/[\s,]+/));
  return words.filter(Boolean).flatMap((word) => {
    const kinds = KINDS.get(word.toUpperCase());
    if (kinds) return kinds;
    const digest = findAlgorithm(word);
    const name = (digest?.base ?? digest ?? cipherModule().findCipher(word))?.name;
    if (name) return name;
    const hint = suggest(word, KINDS.keys());
    throw invalidArgument(
      `"${word}" is no algorithm, nor ALL, DIGESTS, CIPHERS, RAND or PKEY.${hint}`,
    );
  });
}
