import { guardOutput, type OutputGuard, type OutputKind } from '#integrity/output';
import type { Batches } from '#integrity/source';
import { folderSource } from '#integrity/source';
import { type FindOptions, type FoundItem, findFiles } from '#integrity/sum';
import { OmittedFiles } from '#integrity/walk';
import { type ByteString, toBuffer, toFilePath } from '#system';
import { pathOf } from '#system/files';
import { signaturePathsOf } from './list-names.js';
import { ListReader } from './list-reader.js';
import { leadsToFile } from './locate.js';

/** What `sum -o` and `export -o` write. */
export function listKind(path: ByteString): OutputKind {
  return {
    name: 'list',
    async isEarlier(start) {
      if (start.startsWith('{"format":"digestd-shard"')) return true;
      const reader = new ListReader({ name: path, algorithms: [] });
      for await (const items of reader.read([toBuffer(start)])) {
        const first = items.find(({ kind }) => kind !== 'assumed');
        // A digest with no name may as well be a key.
        if (first) return first.kind === 'entry' && first.name !== undefined;
      }
      return false;
    },
  };
}

/** Passes the inputs on, unless the output is among their files. A link in a tree may lead to it. */
async function* checking(guard: OutputGuard, inputs: Batches<ByteString>, options: FindOptions) {
  for await (const names of inputs) {
    const paths = names.map(toFilePath);
    guard.checkScanned(paths);
    for (const root of options.recursive && !options.skipLinks ? paths : []) {
      for (const entries of folderSource.list(root, options)) {
        const links = entries.filter(({ kind }) => kind === 'link').map(pathOf);
        guard.checkScanned(links.filter(leadsToFile));
      }
    }
    yield names;
  }
}

/** `findFiles` for the list that is written to `output`. */
export async function* findFilesFor(
  output: ByteString,
  inputs: Batches<ByteString>,
  options: FindOptions & { readonly update?: boolean },
): AsyncGenerator<FoundItem[], void> {
  // An update keeps all that the file has.
  const guard = options.update
    ? undefined
    : await guardOutput(toFilePath(output), { kind: listKind(output) });
  const checked = guard?.hasDataToLose ? checking(guard, inputs, options) : inputs;
  // A signature is made after its list, so it could never match.
  const signatures = new OmittedFiles(signaturePathsOf(output).map(toBuffer));
  for await (const items of findFiles(checked, options)) {
    yield items.map((item) =>
      item.kind === 'file' && signatures.hasPath(item.name)
        ? { kind: 'skipped', name: item.name, reason: 'signature of the list' }
        : item,
    );
  }
}
