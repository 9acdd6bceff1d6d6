import { readdirSync } from 'node:fs';
import test from 'ava';
import * as integrity from 'digestd/integrity';
import { Tree } from './baseline/tree.js';

// The arguments before the options, and a slip that a caller could make.
const CALLS = {
  acceptChanges: (root) => [root, { path: ['new'] }],
  amendBaseline: (root) => [root, { algorithm: 'md5' }],
  baselineChanges: (root) => [root, { path: 'a' }],
  baselineInfo: (root) => [root, { db: 'other.db' }],
  baselineRuns: (root) => [root, { db: 'other.db' }],
  checkList: (root) => [`${root}/a.txt`, { publickey: 'key.pub' }],
  compareTrees: (root) => [root, root, { algorithm: 'md5' }],
  copyTree: (root) => [root, `${root}/../copy`, { dryrun: true }],
  createBag: (root) => [root, { dest: 'out' }],
  createBaseline: (root) => [root, { sign: 'key.pem' }],
  digestTree: (root) => ['blake3', root, { context: 'another digest' }],
  exportBaseline: (root) => [root, { key: 'key.pub' }],
  findDuplicates: (root) => [root, { minSize: 1 }],
  importBaseline: (root) => [root, 'list', { algorithm: 'md5' }],
  repairTree: (root) => [root, { from: [root], dryrun: true }],
  signBaseline: (root) => [root, { key: 'old.pub' }],
  undoChanges: (root) => [root, { run: 1 }],
  validateBag: (root) => [root, { noCache: true }],
  verifyBaseline: (root) => [root, { key: 'key.pub' }],
  writeList: (root) => [`${root}/list`, root, { algorithms: ['blake3'], context: 'x' }],
};

for (const [name, call] of Object.entries(integrity).filter(([each]) => /^[a-z]/.test(each))) {
  test(`${name} refuses an option that it would pass over`, async (t) => {
    const { root } = new Tree(t);
    const before = readdirSync(root);
    const result = call(...CALLS[name](root));
    await t.throwsAsync(result.next?.() ?? result, {
      code: 'ERR_DIGESTD_INVALID_ARGUMENT',
      message: /There is no option/,
    });
    t.deepEqual(readdirSync(root), before);
  });
}

test('a lone value is refused where a list belongs', async (t) => {
  const { root } = new Tree(t);
  for (const options of [{ exclude: '*.txt' }, { algorithms: 'md5' }]) {
    await t.throwsAsync(integrity.createBaseline(root, options), { message: /takes an array/ });
  }
});
