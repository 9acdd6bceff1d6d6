import { type Engine, findAlgorithm, type OwnAlgorithm } from '#engines';
import { DigestdError } from '#system';

/** A list is a promise that these calls exist. */
const NEEDS = [
  ['digests', 'createDigest'],
  ['resumableDigests', 'importDigest'],
  ['ciphers', 'createCipher'],
  ['commands', 'control'],
] as const;

export function incomplete(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_INCOMPLETE_METHOD', message);
}

export function isIdentifier(name: unknown): name is string {
  return typeof name === 'string' && /^[a-z][\w.-]{0,63}$/i.test(name);
}

export function checkOwnAlgorithm({ name, digestBytes, blockBytes }: OwnAlgorithm): void {
  if (typeof name !== 'string' || !/^[!-~]{1,64}$/.test(name)) {
    throw incomplete('A digest needs a name of 1 to 64 visible ASCII characters');
  }
  for (const [field, bytes] of Object.entries({ digestBytes, blockBytes })) {
    if (!Number.isInteger(bytes) || bytes < 1)
      throw incomplete(`The digest ${name} lacks ${field}`);
  }
}

/** Refuses an engine that promises what it does not have, and names what is missing. */
export function checkEngine(value: unknown, subject: string): Engine {
  const engine = value as Engine | undefined;
  if (!isIdentifier(engine?.id)) {
    throw incomplete(`${subject} needs an id: a letter, then letters, digits, "_", "." or "-"`);
  }
  if (engine.device) return engine;
  for (const [list, call] of NEEDS) {
    if (engine[list] && typeof engine[call] !== 'function') {
      throw incomplete(`The ${engine.id} engine has ${list}, but lacks ${call}`);
    }
  }
  for (const own of engine.algorithms ?? []) checkOwnAlgorithm(own);
  for (const name of engine.digests ?? []) {
    const known = findAlgorithm(name);
    const listed = (known?.base ?? known ?? engine.algorithms?.find((it) => it.name === name))
      ?.name;
    if (listed === name) continue;
    const remedy = listed ? `spell it "${listed}"` : 'describe it in "algorithms"';
    throw incomplete(`The ${engine.id} engine lists the digest "${name}": ${remedy}`);
  }
  return engine;
}
