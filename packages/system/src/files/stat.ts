import fs from 'node:fs';
import { addonForFiles, type ByteString, nextTurn } from '#system';
import { packNames, withPinnedFolder } from './place.js';
import { FileTable, toFileStat } from './table.js';

/**
 * A row for each key, with its `lstat` and extended attributes, or its failure. A file is not asked
 * for attributes if its known ctime is right, or is Infinity. There is at least one key.
 */
export async function statFiles(root: ByteString, keys: ByteString[], knownCtimesUs: Float64Array) {
  const table = new FileTable(keys.length);
  const addon = addonForFiles();
  if (addon) {
    const ctimes = new Uint8Array(knownCtimesUs.buffer);
    const [rows, xattrs] = await addon.inspectFiles(packNames(root, keys), ctimes);
    rows.copy(table.bytes);
    for (let row = 0, at = 0; at < xattrs.length; row++) at = table.putExtras(row, xattrs, at);
    return table;
  }
  withPinnedFolder((folder) => {
    for (const [row, key] of keys.entries()) {
      try {
        table.putStat(
          row,
          toFileStat(fs.lstatSync(folder.pathOf({ root, key }), { bigint: true })),
        );
      } catch (error) {
        table.fail(row, error as Error);
      }
    }
  });
  await nextTurn();
  return table;
}
