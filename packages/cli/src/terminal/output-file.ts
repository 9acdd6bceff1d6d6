import { AtomicFile, guardOutput, type OutputUse } from '#integrity/output';
import { nextTurn } from '#system';
import { beforeInterrupt } from './signals.js';

/** The flags, of any command, that name a file to read. */
export interface InputFlags {
  readonly key?: Buffer;
  readonly sign?: Buffer;
  readonly verify?: Buffer;
  readonly prverify?: Buffer;
  readonly signature?: Buffer;
  readonly kfile?: Buffer;
  readonly pass?: Buffer;
  readonly passin?: Buffer;
  readonly 'files-from'?: Buffer;
  readonly 'exclude-from'?: readonly Buffer[];
}

function passwordFile(source: Buffer | undefined): string | Buffer | undefined {
  const text = source?.toString('latin1');
  if (text?.startsWith('file:')) return source!.subarray('file:'.length);
  return text === 'stdin' ? '-' : text?.startsWith('fd:') ? `/dev/fd/${text.slice(3)}` : undefined;
}

export function inputsOf(flags: InputFlags): OutputUse['inputs'] {
  return {
    'the key': [flags.key, flags.sign, flags.verify, flags.prverify],
    'the signature': [flags.signature],
    'the password file': [flags.kfile, passwordFile(flags.pass), passwordFile(flags.passin)],
    'the list of paths': [flags['files-from']],
    'the file of patterns': flags['exclude-from'] ?? [],
    'the configuration': [process.env.DIGESTD_CONF],
  };
}

/**
 * Replaces a file, unless `use` shows that this would cost the user something. The file appears if
 * `write` returns. If it throws, or the user interrupts, the old one stays.
 */
export async function withOutputFile<Result>(
  path: string | Buffer,
  write: (file: AtomicFile) => Promise<Result> | Result,
  use: OutputUse & { readonly mode?: number },
): Promise<Result> {
  guardOutput(path, use);
  let file: AtomicFile | undefined;
  const cancel = beforeInterrupt(() => file?.discard());
  try {
    file = new AtomicFile(path, use);
    const result = await write(file);
    // A producer that the same Ctrl-C killed looks like the end of the input: hear the signal first.
    await nextTurn();
    file.commit();
    return result;
  } finally {
    file?.discard();
    cancel();
  }
}
