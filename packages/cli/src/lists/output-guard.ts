import { ListReader } from '#integrity/lists';
import { quoteName, toByteString } from '#integrity/names';
import { readChunks } from '#integrity/sum';
import { UsageError } from '../command.js';

/**
 * For an output that is among the inputs too. In `sum * -o LIST` it is the list of an earlier run.
 * Anything else is a slip that would cost the user a file.
 */
export async function refuseUnlessList(path: Buffer): Promise<void> {
  const stat = process.getBuiltinModule('node:fs').statSync(path, { throwIfNoEntry: false });
  if (!stat?.isFile() || stat.size === 0) return;
  const reader = new ListReader({ name: toByteString(path), algorithms: [] });
  for await (const [first] of reader.read(readChunks(path))) {
    if (first?.kind === 'bad-line') break;
    if (first) return;
  }
  throw new UsageError(`${quoteName(path)} is a file to hash, so the list cannot replace it`);
}
