import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { isBusy, openDatabase, openScratch } from '#integrity/baseline';
import { toBuffer } from '#system';
import { countDescriptors, needsLinux, tempFolder, unless } from '#testing';

test('values come back as they went in', (t) => {
  const database = openScratch('CREATE TABLE t (n INTEGER, r REAL, s TEXT, b BLOB)');
  t.teardown(() => database.close());
  const rows = [
    [2 ** 53 - 1, 0.5, '\xff\x01é', Buffer.from([0, 255, 0])],
    [2 ** 60, -1e300, '', Buffer.alloc(0)],
    [-(2 ** 31) - 1, null, null, null],
  ];
  const insert = database.prepare('INSERT INTO t VALUES (?, ?, ?, ?)');
  for (const [at, row] of rows.entries()) {
    t.deepEqual(insert.run(...row.map((value) => value ?? undefined)), {
      changes: 1,
      lastInsertRowid: at + 1,
    });
  }
  t.deepEqual(database.prepare('SELECT * FROM t').raw().all(), rows);
  t.deepEqual(
    [...database.prepare('SELECT n, b FROM t').iterate()],
    rows.map(([n, , , b]) => ({ n, b })),
  );
  t.is(
    database
      .prepare('SELECT r FROM t WHERE n = @n')
      .pluck()
      .get({ n: 2 ** 60, x: 1 }),
    -1e300,
  );
  t.throws(() => insert.run(1, 1, 'a\0b', null), { message: /NUL/ });
});

unless(needsLinux(), test.serial)('closing frees the file, though a statement is in use', (t) => {
  const path = join(tempFolder(t), 'db');
  openDatabase(path, false).close();
  const before = countDescriptors();
  const first = openDatabase(path, true).exec(
    'CREATE TABLE t (n); BEGIN; INSERT INTO t VALUES (1)',
  );
  first.prepare('SELECT * FROM t').iterate().next();
  const second = openDatabase(path, true);
  t.true(isBusy(t.throws(() => second.exec('BEGIN IMMEDIATE'))));
  first.close();
  t.deepEqual(second.exec('BEGIN EXCLUSIVE').prepare('SELECT * FROM t').all(), []);
  second.close();
  t.is(countDescriptors(), before);
});

unless(needsLinux(), test)('a name may hold any byte, and a file is made only if asked', (t) => {
  const folder = tempFolder(t);
  const name = 'a%41?mode=ro#\xff ';
  t.throws(() => openDatabase(`${folder}/${name}`, true), { message: /unable to open/ });
  t.false(existsSync(toBuffer(`${folder}/${name}`)));
  openDatabase(`${folder}/${name}`, false).exec('CREATE TABLE t (n)').close();
  t.deepEqual(readdirSync(folder, 'latin1'), [name]);
});
