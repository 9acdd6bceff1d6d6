import { quoteName } from '#integrity/names';
import type { Output } from '#integrity/output';
import { getAlgorithm } from '#sdk';
import {
  checkEdDsaLength,
  defaultDigest,
  isEngineKey,
  isKeyUri,
  type PrivateKey,
  SignContext,
  type SignOptions,
  VerifyContext,
} from '#sdk/crypto';
import { EXIT_OK, UsageError } from '../command.js';
import { EXIT_OPENSSL_FAILED } from './args.js';
import type { DgstFlags } from './dgst-options.js';
import { opensslName, printResult } from './dgst-output.js';
import { loadNamedKey } from './key-file.js';
import { onEngineIfAble } from './library.js';
import { knownSize, readSmallFile, readSource } from './source.js';

/** OpenSSL's `auto` is the most when it signs, and any length when it verifies. */
function saltBytesOf(text: string, isSigning: boolean): SignOptions['saltBytes'] {
  if (text === 'digest' || text === '-1') return 'digest';
  if (text === 'max' || text === '-3') return 'max';
  if (text === 'auto' || text === '-2') return isSigning ? 'max' : undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw new UsageError('rsa_pss_saltlen takes a count of bytes, digest, max or auto');
}

function signOptions({ sigopt = [], sign }: DgstFlags): SignOptions {
  let options: SignOptions = {};
  for (const option of sigopt) {
    const [, name, value = ''] = /^([^:]*):(.*)$/.exec(option) ?? [];
    if (name === 'rsa_padding_mode' && (value === 'pkcs1' || value === 'pss')) {
      options = { ...options, padding: value };
    } else if (name === 'rsa_pss_saltlen') {
      options = { ...options, saltBytes: saltBytesOf(value, sign !== undefined) };
    } else {
      throw new UsageError(`-sigopt does not take ${quoteName(option)}`);
    }
  }
  return options;
}

/** With `inEngine`, `-engine` said where the key is, and not who hashes. */
async function loadKey(flags: DgstFlags): Promise<{ key: PrivateKey; inEngine: boolean }> {
  const name = (flags.sign ?? flags.verify ?? flags.prverify)!;
  const isUri = isKeyUri(name.toString());
  const inEngine = isUri || /^e(ng(ine)?)?$/i.test(flags.keyform ?? '');
  const { engine, passin, verify } = flags;
  if (inEngine && !isUri && !engine) throw new UsageError('-keyform engine needs -engine');
  const key = await loadNamedKey(name, {
    isPublic: Boolean(verify),
    passin: ['-passin', passin],
    engine,
    inEngine,
  });
  return { key, inEngine };
}

export async function signOrVerify(
  output: Output,
  named: string | undefined,
  paths: readonly Buffer[],
  flags: DgstFlags,
): Promise<number> {
  if (paths.length > 1) throw new UsageError('only one file can be signed or verified');
  if (flags.hmac || flags.mac || flags.macopt)
    throw new UsageError('a MAC and a signature exclude each other');
  if (flags.xoflen) throw new UsageError('-xoflen is not for signatures');
  if (!flags.sign && !flags.signature) throw new UsageError('name the signature with -signature');
  const [path] = paths;
  const options = signOptions(flags);
  const signature = flags.sign ? undefined : await readSmallFile(flags.signature!, 'signature');
  const { key, inEngine } = await loadKey(flags);
  const algorithm = named ?? defaultDigest(key);

  async function fed<Context extends SignContext | VerifyContext>(
    Context: new (...args: ConstructorParameters<typeof SignContext>) => Context,
  ): Promise<Context> {
    const context = await onEngineIfAble(inEngine ? undefined : flags.engine, async (choice) => {
      const attempt = new Context(algorithm, key, { ...options, ...choice });
      await attempt.update('');
      return attempt;
    });
    for await (const chunk of readSource(path)) await context.update(chunk);
    return context;
  }

  try {
    // EdDSA has no digest, and would hold all that it may before it refused the rest.
    const mostForDevice = !signature && isEngineKey(key) ? key.maxMessageBytes : undefined;
    if (!algorithm) checkEdDsaLength(knownSize(path), mostForDevice);
    if (signature) {
      const isValid = await (await fed(VerifyContext)).final(signature);
      output.write(isValid ? 'Verified OK\n' : 'Verification failure\n');
      return isValid ? EXIT_OK : EXIT_OPENSSL_FAILED;
    }
    const value = await (await fed(SignContext)).final();
    const keyName = (isEngineKey(key) ? key.publicKey : key).asymmetricKeyType!.toUpperCase();
    const names = algorithm
      ? { digestName: opensslName(getAlgorithm(algorithm)), keyName }
      : { digestName: keyName };
    printResult(output, flags, { path, value, ...names });
    return EXIT_OK;
  } finally {
    if (isEngineKey(key)) key.dispose?.();
  }
}
