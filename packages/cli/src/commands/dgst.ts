import { ALGORITHMS, resolveMethod } from '#sdk';
import { os } from '#system';
import { defineCommand, EXIT_OK, UsageError } from '../command.js';
import { parseOpensslArgs, withOpensslStatus } from '../openssl/args.js';
import { warnOfDroppedFiles, withDestination } from '../openssl/destination.js';
import { printDigests } from '../openssl/dgst-digests.js';
import { DGST_OPTIONS } from '../openssl/dgst-options.js';
import { applyLibraryFlags } from '../openssl/library.js';
import { inputsOf } from '../terminal/output-file.js';
import { stdout } from '../terminal/streams.js';

async function dgst(args: readonly Buffer[]): Promise<number> {
  const { flags, operands: words, others } = parseOpensslArgs(args, DGST_OPTIONS);
  const operands = words.flatMap(os.expandOperand);
  if (flags.list) {
    stdout.write(`Supported digests:\n${ALGORITHMS.map(({ name }) => `-${name}\n`).join('')}`);
    return EXIT_OK;
  }
  applyLibraryFlags(flags);
  // The last digest wins, but a mistyped option before it must not pass unseen.
  for (const name of others.slice(0, -1)) resolveMethod(name);
  const isSignature = flags.sign ?? flags.verify ?? flags.prverify;
  // OpenSSL would print the digest and succeed, which a script takes for a good signature.
  if (flags.signature && !flags.verify && !flags.prverify) {
    throw new UsageError('-signature needs a key from -verify or -prverify');
  }
  const job = isSignature
    ? (await import('../openssl/dgst-signatures.js')).signOrVerify
    : printDigests;
  warnOfDroppedFiles(args, DGST_OPTIONS);
  const inputs = { ...inputsOf(flags), 'a file to hash': operands.length > 0 ? operands : ['-'] };
  return withDestination(flags.out, { inputs }, (output) =>
    job(output, others.at(-1), operands, flags),
  );
}

export default defineCommand({
  summary: 'Make digests, HMACs and signatures, as openssl dgst does',
  usage: ['[-DIGEST] [OPTION]... [FILE]...'],
  description: `-DIGEST is any digest's name, such as -sha1 or -blake3; the default is -sha256. With
    no FILE, standard input is read. As with openssl, options come before the files, and a
    failure exits with 1. An -out that would replace an input or a key is refused, with 2.`,
  syntax: 'openssl',
  options: DGST_OPTIONS,
  mainOptions: ['r', 'out', 'hmac', 'sign', 'verify', 'signature'],
  examples: [
    { line: 'digestd dgst -sha512 -r *.iso', effect: 'Hash files, in the form of sha512sum' },
    { line: 'digestd dgst -sign key.pem -out app.sig app.tar', effect: 'Sign a file' },
    { line: 'digestd dgst -verify pub.pem -signature app.sig app.tar', effect: 'Verify it' },
  ],
  run: ({ args }) => withOpensslStatus('dgst', () => dgst(args)),
});
