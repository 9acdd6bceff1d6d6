import { Base64Bio, Bio, CipherBio } from '#bio';
import { CIPHERS } from '#engines/ciphers';
import type { Output } from '#integrity/output';
import { CipherContext, fetchCipher } from '#sdk/crypto';
import { hasCode, messageOf } from '#system';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { parseOpensslArgs, withOpensslStatus } from '../openssl/args.js';
import { warnOfDroppedFiles, withDestination } from '../openssl/destination.js';
import { describeKeying, keyingOf } from '../openssl/enc-keying.js';
import { ENC_OPTIONS, type EncFlags } from '../openssl/enc-options.js';
import { applyLibraryFlags, onEngineIfAble } from '../openssl/library.js';
import { openSource } from '../openssl/source.js';
import { inputsOf } from '../terminal/output-file.js';
import { stdout } from '../terminal/streams.js';

class OutputBio extends Bio {
  readonly #output: Output;

  constructor(output: Output) {
    super();
    this.#output = output;
  }

  protected override onWrite(data: Buffer): number {
    this.#output.write(data);
    // The next program in a pipeline may be waiting for just these bytes.
    this.#output.flush();
    return data.length;
  }
}

interface Encryption {
  readonly context: CipherContext;
  readonly header?: Buffer;
}

async function startCipher(name: string, source: Bio, flags: EncFlags): Promise<Encryption> {
  const { cipher, choice } = await onEngineIfAble(flags.engine, (choice) => ({
    cipher: fetchCipher(name, choice),
    choice,
  }));
  if (cipher.aead) {
    throw new UsageError(
      `${cipher.name} is an AEAD cipher, and this format has no place for a tag`,
    );
  }
  const keying = await keyingOf(cipher, source, flags);
  if (flags.p || flags.P) stdout.write(describeKeying(keying));
  const { key, iv, header } = keying;
  const direction = flags.d ? 'decrypt' : 'encrypt';
  const context = new CipherContext(name, { ...choice, direction, key, iv, padding: !flags.nopad });
  key.fill(0);
  return { context, header };
}

async function pump(source: Bio, sink: Bio, encryption: Encryption | undefined): Promise<void> {
  if (encryption?.header) await sink.writeAll(encryption.header);
  const chain = encryption ? new CipherBio(encryption.context).push(sink) : sink;
  try {
    for await (const chunk of source) await chain.writeAll(chunk);
    await chain.end();
  } catch (cause) {
    const isBadInput = ['BAD_PADDING', 'PARTIAL_BLOCK'].some((code) =>
      hasCode(cause, `ERR_DIGESTD_${code}`),
    );
    // Scripts look for OpenSSL's words.
    const verdict = `bad ${encryption?.context.direction}: ${messageOf(cause)}`;
    throw isBadInput ? new Error(verdict, { cause }) : cause;
  } finally {
    encryption?.context.dispose();
    await chain.freeAll();
  }
}

async function enc(args: readonly Buffer[]): Promise<number> {
  const { flags, operands, others } = parseOpensslArgs(args, ENC_OPTIONS);
  if (flags.list) {
    const names = CIPHERS.filter((spec) => !spec.tagLengths).map((spec) => `-${spec.name}\n`);
    stdout.write(`Supported ciphers:\n${names.join('')}`);
    return EXIT_OK;
  }
  if (operands.length > 0)
    throw new UsageError('name the input with -in, and the output with -out');
  warnOfDroppedFiles(args, ENC_OPTIONS);
  applyLibraryFlags(flags);
  for (const other of others.slice(0, -1)) fetchCipher(other);
  const name = others.at(-1);
  // OpenSSL would copy the plain text, and succeed.
  if (!name && !flags.none && (flags.k ?? flags.kfile ?? flags.pass ?? flags.K) !== undefined) {
    throw new UsageError('name a cipher for the password or key, such as -aes-256-cbc');
  }

  const inBase64 = (bio: Bio, isEncryptedSide: boolean) =>
    isEncryptedSide && (flags.a || flags.base64)
      ? new Base64Bio({ newlines: !flags.A }).push(bio)
      : bio;
  const source = inBase64(await openSource(flags.in), flags.d === true);
  try {
    const encryption = name ? await startCipher(name, source, flags) : undefined;
    if (encryption && flags.P) return EXIT_OK;
    const use = { inputs: inputsOf(flags), rewrites: flags.in ?? '-', mayBeKey: true };
    return await withDestination(flags.out, use, async (output) => {
      await pump(source, inBase64(new OutputBio(output), !flags.d), encryption);
      return EXIT_OK;
    });
  } finally {
    await source.freeAll();
  }
}

export default defineCommand({
  summary: 'Encrypt, decrypt or convert base64, as openssl enc does',
  usage: ['[-CIPHER] [OPTION]...'],
  description: `-CIPHER is a cipher's name, such as -aes-256-cbc. With no password and no key, the
    password is asked for on the terminal. A failure exits with 1. An -out that would replace the
    password file or a baseline is refused, with 2.

    This format does not authenticate: changed data, and sometimes a wrong password, decrypt to
    rubbish with no error.`,
  syntax: 'openssl',
  options: ENC_OPTIONS,
  mainOptions: ['d', 'in', 'out', 'pass', 'pbkdf2', 'a'],
  examples: [
    {
      line: 'digestd enc -aes-256-cbc -iter 600000 -in notes -out notes.enc',
      effect: 'Encrypt a file with a password',
    },
    {
      line: 'digestd enc -d -aes-256-cbc -iter 600000 -in notes.enc -out notes',
      effect: 'Decrypt it',
    },
  ],
  run: ({ args }) => withOpensslStatus('enc', () => enc(args)),
});
