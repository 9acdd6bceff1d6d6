import { type WalkOptions, walkTree } from '#integrity/walk';
import { type ByteString, DigestdError, toByteString, toFilePath } from '#system';
import type { FailedPath, ListSource } from './check-items.js';
import { isListName } from './list-names.js';
import { asFolder, leadsToFile } from './locate.js';

/** The lists and sidecars under `root`, each to be checked from its own folder. */
export function* findLists(
  root: ByteString,
  options: WalkOptions,
): Generator<ListSource | FailedPath> {
  const inOwnFolder = (name: ByteString) => ({
    name,
    folder: name.slice(0, name.lastIndexOf('/') + 1),
  });
  let isEmpty = true;
  for (const entries of walkTree(toFilePath(root), options)) {
    for (const { kind, path, relativePath, error } of entries) {
      const name = toByteString(path);
      if (error?.systemCode === 'ENOTDIR' && relativePath === '')
        yield { ...inOwnFolder(name), tree: inOwnFolder(name).folder };
      else if (error) yield { name, error };
      else if ((kind === 'file' || (kind === 'link' && leadsToFile(path))) && isListName(name))
        yield { ...inOwnFolder(name), tree: asFolder(root) };
      else continue;
      isEmpty = false;
    }
  }
  const message = 'no checksum list was found in it';
  if (isEmpty) yield { name: root, error: new DigestdError('ERR_DIGESTD_NO_LIST', message) };
}
