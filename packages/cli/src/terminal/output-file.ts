import { AtomicFile } from '#integrity/output';
import { nextTurn } from '#system';
import { beforeInterrupt } from './signals.js';

/** The file appears if `write` returns. If it throws, or the user interrupts, the old one stays. */
export async function withOutputFile<Result>(
  path: string | Buffer,
  write: (file: AtomicFile) => Promise<Result> | Result,
  options?: { readonly mode?: number },
): Promise<Result> {
  let file: AtomicFile | undefined;
  const cancel = beforeInterrupt(() => file?.discard());
  try {
    file = new AtomicFile(path, options);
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
