import type { Bio } from '#bio';
import { bytesToKey, type CipherDescriptor, pbkdf2, randomBytes } from '#sdk/crypto';
import { UsageError } from '../command.js';
import { parseCount } from '../flags/units.js';
import { askSecret } from '../terminal/secret-prompt.js';
import { warn } from '../terminal/streams.js';
import { parseHexToLength } from './args.js';
import type { EncFlags } from './enc-options.js';
import { readPassword, readPasswordLine } from './password.js';

const MAGIC = Buffer.from('Salted__');
const SALT_BYTES = 8;
const DEFAULT_ITERATIONS = 10_000;

export interface Keying {
  readonly key: Buffer;
  readonly iv: Buffer;
  readonly salt?: Buffer;
  /** What goes before the encrypted data. */
  readonly header?: Buffer;
}

async function askPassword(cipher: CipherDescriptor, { d }: EncFlags): Promise<Buffer> {
  const prompt = `enter ${cipher.name.toUpperCase()} ${d ? 'de' : 'en'}cryption password:`;
  const typed = await askSecret(prompt);
  if (!typed) throw new UsageError('give a password with -pass, or a key with -K');
  if (!d && typed !== (await askSecret(`Verifying - ${prompt}`))) {
    throw new Error('The two passwords differ');
  }
  return Buffer.from(typed);
}

async function passwordOf(cipher: CipherDescriptor, flags: EncFlags): Promise<Buffer | undefined> {
  if (flags.k) return flags.k;
  if (flags.kfile) {
    const line = await readPasswordLine(flags.kfile);
    const password = line.toString().endsWith('\r') ? line.subarray(0, -1) : line;
    if (password.length === 0) throw new Error('The first line of the -kfile is empty');
    return password;
  }
  if (flags.pass) return readPassword('-pass', flags.pass);
  return flags.K === undefined ? askPassword(cipher, flags) : undefined;
}

async function readSalt(source: Bio, flags: EncFlags): Promise<Buffer> {
  let header = Buffer.alloc(0);
  for (let missing = MAGIC.length + SALT_BYTES; missing > 0; ) {
    const piece = await source.read(missing);
    if (!piece) throw new Error('The input is too short to be encrypted data with a salt');
    if (piece.length === 0) await source.ready('read');
    header = Buffer.concat([header, piece]);
    missing -= piece.length;
  }
  if (header.subarray(0, MAGIC.length).equals(MAGIC)) return header.subarray(MAGIC.length);
  const isBase64 = !flags.a && !flags.base64 && header.includes(MAGIC.toString('base64', 0, 6));
  const remedy = isBase64 ? 'It is base64: add -a.' : 'Was it made with -nosalt, -S or -K?';
  throw new Error(`bad magic number: the input does not start with "Salted__". ${remedy}`);
}

async function saltOf(source: Bio, flags: EncFlags): Promise<Pick<Keying, 'salt' | 'header'>> {
  if (flags.nosalt) return {};
  if (flags.S !== undefined) return { salt: parseHexToLength('-S', flags.S, SALT_BYTES) };
  if (flags.d) return { salt: await readSalt(source, flags) };
  const salt = randomBytes(SALT_BYTES);
  return { salt, header: Buffer.concat([MAGIC, salt]) };
}

async function derive(
  { keyBytes, ivBytes }: CipherDescriptor,
  password: Buffer,
  salt: Buffer | undefined,
  flags: EncFlags,
): Promise<Keying> {
  const { md = 'sha256', iter } = flags;
  if (!flags.pbkdf2 && iter === undefined) {
    warn('this way to derive a key is deprecated; -pbkdf2 or -iter would be better');
    return bytesToKey(md, password, { salt, keyBytes, ivBytes });
  }
  const iterations = iter === undefined ? DEFAULT_ITERATIONS : parseCount('-iter', iter);
  const outputBytes = keyBytes + ivBytes;
  const both = await pbkdf2(md, password, { salt: salt ?? '', iterations, outputBytes });
  return { key: both.subarray(0, keyBytes), iv: both.subarray(keyBytes) };
}

/** When decrypting, this takes the salt's header off `source`. */
export async function keyingOf(
  cipher: CipherDescriptor,
  source: Bio,
  flags: EncFlags,
): Promise<Keying> {
  const { name, keyBytes, ivBytes } = cipher;
  if (flags.iv !== undefined && ivBytes === 0) warn(`${name} has no IV; ignoring -iv`);
  const given = {
    ...(flags.K !== undefined && { key: parseHexToLength('-K', flags.K, keyBytes) }),
    ...(flags.iv !== undefined &&
      ivBytes > 0 && { iv: parseHexToLength('-iv', flags.iv, ivBytes) }),
  };
  const password = await passwordOf(cipher, flags);
  if (password) {
    const salted = await saltOf(source, flags);
    return { ...(await derive(cipher, password, salted.salt, flags)), ...salted, ...given };
  }
  if (ivBytes > 0 && !given.iv) throw new UsageError(`with -K, ${name} needs -iv too`);
  return { key: given.key!, iv: given.iv ?? Buffer.alloc(0) };
}

export function describeKeying({ salt, key, iv }: Keying): string {
  const line = (label: string, bytes?: Buffer) =>
    bytes?.length ? `${label}=${bytes.toString('hex').toUpperCase()}\n` : '';
  return line('salt', salt) + line('key', key) + line('iv ', iv);
}
