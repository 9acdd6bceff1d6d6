import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkList } from 'digestd/integrity';
import { oracleHex, tempFolder } from '#testing';

export const FIXTURES = join(import.meta.dirname, '../fixtures/lists');
/** What every fixture lists. */
export const FILES = { 'a.txt': 'abc', 'sub/b, c.txt': 'hello\n', 'café.txt': '' };
export const MD5 = oracleHex('md5', 'abc');
export const SHA256 = oracleHex('sha256', 'abc');

export function fixture(name) {
  return readFileSync(join(FIXTURES, name), 'utf8');
}

export function makeTree(t, files = FILES) {
  const root = tempFolder(t);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** Checks `root` against a list with this content. `said` has a short line for each result. */
export async function checkText(t, root, content, { name = 'sums.txt', ...options } = {}) {
  const list = join(tempFolder(t), name);
  writeFileSync(list, content);
  const results = [];
  const onResult = (result) => results.push(result);
  const summary = await checkList(list, { root, onResult, ...options }).catch((error) => {
    if (error.code !== 'ERR_DIGESTD_BAD_LIST') throw error;
    return { passed: false, refusal: error.message };
  });
  const said = results.map(({ status, path, line, cause }) =>
    cause ? `${line}: ${cause}` : `${status} ${path}`,
  );
  return { ...summary, results, said };
}
