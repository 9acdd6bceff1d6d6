import { generateKeyPairSync, sign } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { LibraryContext } from 'digestd';
import * as integrity from 'digestd/integrity';
import { tempFolder } from '#testing';

/** A tree of two equal files. The folder's name is spelled otherwise in a URL. */
function setUp(t) {
  const folder = `${tempFolder(t)}/100% é #1`;
  const url = (name) => pathToFileURL(`${folder}/${name}`);
  mkdirSync(url('tree'), { recursive: true });
  for (const name of ['a', 'b']) writeFileSync(url(`tree/${name}`), 'abc');
  return url;
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

test('lists, their keys and their signatures are named by URLs', async (t) => {
  const url = setUp(t);
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  await integrity.writeList(url('list'), url('tree'), { recursive: true, omit: [url('tree/b')] });
  writeFileSync(url('key'), publicKey.export({ type: 'spki', format: 'pem' }));
  writeFileSync(url('signature'), sign(null, readFileSync(url('list')), privateKey));
  const statuses = [];
  await integrity.checkList(url('list'), {
    root: new URL('file:///'),
    publicKey: url('key'),
    signature: url('signature'),
    onResult: ({ status }) => statuses.push(status),
  });
  t.deepEqual(statuses, ['ok']);
});

test('copies, comparisons and bags are named by URLs', async (t) => {
  const url = setUp(t);
  await integrity.copyTree(url('tree'), url('copy'), { list: url('list') });
  writeFileSync(url('copy/b'), 'xyz');
  for (const reference of ['tree', 'list']) {
    const paths = [];
    const onFinding = ({ path }) => paths.push(String(path));
    await integrity.compareTrees(url(reference), url('copy'), { onFinding });
    t.deepEqual(paths, ['b']);
  }
  await integrity.createBag(url('tree'), { destination: url('bag') });
  t.like(await integrity.validateBag(url('bag')), { valid: true });
});

test('a baseline, its database and its files are named by URLs', async (t) => {
  const url = setUp(t);
  const [root, database] = [url('tree'), url('baseline.db')];
  const findingsIn = async (only) => {
    const found = [];
    const onFinding = ({ status, path }) => found.push(`${status} ${path}`);
    await integrity.verifyBaseline(root, { database, only, onFinding });
    return found;
  };
  await integrity.createBaseline(root, { database });
  await integrity.copyTree(root, url('copy'));
  t.is((await collect(integrity.findDuplicates(root, { database }))).length, 1);
  for (const name of ['a', 'b']) writeFileSync(url(`tree/${name}`), 'longer');
  t.deepEqual(await findingsIn([url('tree/b')]), ['modified b']);

  await integrity.acceptChanges(root, { database, paths: [url('tree/b')] });
  t.deepEqual(await findingsIn(), ['modified a']);
  const changes = integrity.baselineChanges(root, { database, paths: [url('tree/b')] });
  t.is((await collect(changes)).length, 1);
  await integrity.undoChanges(root, { database });
  await integrity.repairTree(root, { database, from: [url('copy')], statuses: ['modified'] });
  t.is(readFileSync(url('tree/b'), 'utf8'), 'abc');

  writeFileSync(
    url('list'),
    Buffer.concat(await collect(integrity.exportBaseline(root, { database }))),
  );
  await integrity.importBaseline(url('copy'), url('list'));
  t.is((await collect(integrity.findDuplicates(url('copy')))).length, 1);
  t.like(await integrity.baselineRuns(url('copy')), [{ command: 'import' }]);
  await t.throwsAsync(integrity.acceptChanges(root, { database, reviewed: url('list') }), {
    message: /100% é #1\/list/,
  });
});

test('a configuration is named by a URL', (t) => {
  const url = setUp(t);
  writeFileSync(url('bad.cnf'), '[unclosed\n');
  t.throws(() => new LibraryContext().loadConfig(url('bad.cnf')), { message: /é #1\/bad.cnf.*1/ });
});

test('a URL of another kind is refused', async (t) => {
  await t.throwsAsync(integrity.digestTree('md5', new URL('data:,abc')), {
    code: 'ERR_DIGESTD_INVALID_ARGUMENT',
  });
});
