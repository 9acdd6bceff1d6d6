import { fstatSync, statSync } from 'node:fs';
import { quoteBytes } from '#integrity/names';
import {
  type Batches,
  type FindOptions,
  type FoundItem,
  findFiles,
  readChunks,
} from '#integrity/sum';
import { OmittedFiles } from '#integrity/walk';
import { type ByteString, invalidArgument, toBuffer, toFilePath } from '#system';
import { signaturePathsOf } from './list-names.js';
import { ListReader } from './list-reader.js';

/** The same for every name of a file. Nothing unless it has data to lose. */
function identityOf(path: ByteString): string | undefined {
  try {
    const stat =
      path === '-' ? fstatSync(0, { bigint: true }) : statSync(toFilePath(path), { bigint: true });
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
 * Passes the inputs on. In `sum * -o LIST`, an output that is among them is the list of an earlier
 * run. If it is anything else, that is a slip that would cost the user a file.
 */
async function* refusingOutput(output: ByteString, inputs: Batches<ByteString>) {
  const replaced = identityOf(output);
  const hasDataToLose = replaced !== undefined && !(await startsAsList(output));
  for await (const names of inputs) {
    if (hasDataToLose && names.some((name) => identityOf(name) === replaced)) {
      throw invalidArgument(
        `${quoteBytes(output)} is a file to hash, so the list cannot replace it`,
      );
    }
    yield names;
  }
}

/** `findFiles` for the list that is written to `output`. */
export async function* findFilesFor(
  output: ByteString,
  inputs: Batches<ByteString>,
  options: FindOptions,
): AsyncGenerator<FoundItem[], void> {
  // A signature is made after its list, so it could never match.
  const signatures = new OmittedFiles(signaturePathsOf(output).map(toBuffer));
  for await (const items of findFiles(refusingOutput(output, inputs), options)) {
    yield items.map((item) =>
      item.kind === 'file' && signatures.hasPath(item.name)
        ? { kind: 'skipped', name: item.name, reason: 'signature of the list' }
        : item,
    );
  }
}
