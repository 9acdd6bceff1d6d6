import { type ByteString, quoteBytes, toFilePath } from '#integrity/names';
import { readChunks } from '#integrity/sum';
import { invalidArgument } from '#sdk';
import { ListReader } from './list-reader.js';

/** The same for every name of a file. Nothing unless it has data to lose. */
function identityOf(path: ByteString): string | undefined {
  try {
    const stat = process.getBuiltinModule('node:fs').statSync(toFilePath(path), { bigint: true });
    return stat.isFile() && stat.size > 0n ? `${stat.dev}:${stat.ino}` : undefined;
  } catch {
    return undefined;
  }
}

async function startsAsList(path: ByteString): Promise<boolean> {
  const reader = new ListReader({ name: path, algorithms: [] });
  try {
    for await (const items of reader.read(readChunks(toFilePath(path)))) {
      const first = items.find(({ kind }) => kind !== 'assumed');
      // A digest with no name may as well be a key.
      if (first) return first.kind === 'entry' && first.name !== undefined;
    }
  } catch {
    // What cannot be read is not known to be a list.
  }
  return false;
}

/**
 * In `sum * -o LIST`, an output that is among the inputs is the list of an earlier run. If it is
 * anything else, that is a slip that would cost the user a file.
 */
export async function refuseInputAsOutput(
  output: ByteString,
  inputs: readonly ByteString[],
): Promise<void> {
  const replaced = identityOf(output);
  if (!replaced || (await startsAsList(output))) return;
  if (!inputs.some((input) => identityOf(input) === replaced)) return;
  throw invalidArgument(`${quoteBytes(output)} is a file to hash, so the list cannot replace it`);
}
