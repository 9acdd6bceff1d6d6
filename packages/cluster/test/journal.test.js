import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import ava from 'ava';
import { Journal } from '#cluster/queue';
import { oracleHex, tempFolder } from '#testing';

// They set XDG_STATE_HOME.
const test = ava.serial;
const FIXTURE = new URL('fixtures/journal-1.db', import.meta.url);
const JOB = '/srv\0\0.';
const TIME_NS = 1_700_000_000_123_456_789n;
const PLACE = { key: 'd/\xc3\xa9', stat: { size: 5, mtimeNs: TIME_NS, ctimeNs: TIME_NS, ino: 7n } };
const DIGESTS = ['md5', 'sha1'].map((name) => oracleHex(name, 'alpha')).join();

/** Where the journal of JOB belongs, with the fixture in it. */
function leftJournal(t) {
  process.env.XDG_STATE_HOME = tempFolder(t);
  const folder = join(process.env.XDG_STATE_HOME, 'digestd');
  const path = join(folder, `sum-v1-${oracleHex('sha256', JOB).slice(0, 32)}.db`);
  mkdirSync(folder);
  copyFileSync(FIXTURE, path);
  return path;
}

test('journal 1 is read, for the same file and algorithms only', (t) => {
  const path = leftJournal(t);
  const journal = new Journal(JOB, false, t.fail);
  t.is(journal.recall(PLACE, 'md5,sha1'), DIGESTS);
  t.is(journal.recall(PLACE, 'sha1,md5'), undefined);
  t.is(journal.recall({ ...PLACE, stat: { ...PLACE.stat, ino: 8n } }, 'md5,sha1'), undefined);
  journal.close(true);
  t.false(existsSync(path));
});

test('a second run at once leaves the journal of the first', (t) => {
  leftJournal(t);
  const notices = [];
  const first = new Journal(JOB, false, t.fail);
  new Journal(JOB, false, (notice) => notices.push(notice)).close(true);
  first.close(false);
  t.regex(notices.join(), /cannot be resumed: .* locked/);
  const third = new Journal(JOB, false, t.fail);
  t.is(third.recall(PLACE, 'md5,sha1'), DIGESTS);
  third.close(true);
});

test('a damaged journal is passed over, and removed', (t) => {
  const path = leftJournal(t);
  writeFileSync(path, 'damaged'.repeat(100));
  const notices = [];
  const journal = new Journal(JOB, false, (notice) => notices.push(notice));
  t.is(journal.recall(PLACE, 'md5,sha1'), undefined);
  journal.close(true);
  t.regex(notices.join(), /cannot be resumed/);
  t.false(existsSync(path));
});

test('a journal with a changed byte gives the true digests or none', (t) => {
  const path = leftJournal(t);
  const whole = readFileSync(path);
  const used = [...whole.keys()].filter((at) => whole[at] !== 0);
  t.true(whole.includes(DIGESTS));
  for (const at of used) {
    writeFileSync(path, whole.with(at, whole[at] ^ 1));
    const journal = new Journal(JOB, false, () => {});
    t.true([DIGESTS, undefined].includes(journal.recall(PLACE, 'md5,sha1')), `byte ${at}`);
    journal.close(true);
  }
});

for (const [days, digests] of [
  [6.99, DIGESTS],
  [7.01, undefined],
  [-1, undefined],
]) {
  test(`a journal that is ${days} days old is ${digests ? 'used' : 'removed'}`, (t) => {
    const path = leftJournal(t);
    const [abandoned, foreign] = [`sum-v1-${'0'.repeat(32)}.db`, 'notes.db'].map((name) =>
      join(dirname(path), name),
    );
    const timeS = Date.now() / 1000 - days * 86_400;
    for (const file of [abandoned, foreign]) writeFileSync(file, '');
    for (const file of [path, abandoned, foreign]) utimesSync(file, timeS, timeS);
    const journal = new Journal(JOB, false, t.fail);
    t.is(journal.recall(PLACE, 'md5,sha1'), digests);
    journal.close(true);
    t.deepEqual([abandoned, foreign].map(existsSync), [digests !== undefined, true]);
  });
}
