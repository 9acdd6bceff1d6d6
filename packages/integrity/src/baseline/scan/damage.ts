// `classify` sees one path at a time. Here damage is followed from one path to another, so that a
// renamed, copied or restored file does not bring it into the baseline as `new` or `modified`.
import { baseName } from '#system';
import { type FileRecord, hasDigests, type PathKey, SUSPECT, UNKNOWN } from '../record.js';
import { filterOf } from '../rules.js';
import type { Run, Tally } from '../run.js';
import type { Damage } from '../store/damage-table.js';
import { type Database, openScratch } from '../store/sqlite.js';
import type { Store } from '../store/store.js';
import {
  isSameTime,
  knownMtimesUs,
  metadataChanges,
  noteZoneShift,
  roundingUs,
  zoneShiftUs,
} from './classify.js';
import type { Difference } from './differences.js';

// `known` is content that was found corrupt, and where. `departed` has the files that are no longer
// where they were, under each mtime that they had: records, and the damage that the last scan saw.
// `recorded` is sound content: that of the traces and, on demand, all in the baseline.
const SCHEMA = `
CREATE TABLE known (origin TEXT, sound INTEGER, key TEXT, name TEXT, fingerprint INTEGER, size INTEGER, is_away INTEGER);
CREATE INDEX known_by_content ON known (fingerprint, is_away, name);
CREATE TABLE departed (origin TEXT, sound INTEGER, name TEXT, size INTEGER, time REAL);
CREATE INDEX departed_by_time ON departed (time);
CREATE TABLE recorded (fingerprint INTEGER PRIMARY KEY)`;
const MORE_INDEXES = `
CREATE INDEX known_by_key ON known (fingerprint, key);
CREATE INDEX known_by_origin ON known (origin, is_away);
CREATE INDEX departed_by_name ON departed (name, time);
CREATE INDEX departed_by_size ON departed (size, time)`;

// An archive may give a million files one mtime.
const MAX_CANDIDATES = 64;
const MAX_ZONE_SHIFTS = 16;
const SECOND_US = 1_000_000;

/** The path of a record, and the fingerprint of its content. */
interface Clue {
  readonly origin: PathKey;
  readonly sound: number;
}

interface Departed extends Clue {
  readonly rowid: number;
  readonly size: number;
  readonly time: number;
}

/** What a file shares with a departed one beside its mtime, the strongest first. */
const TIES = ['name', 'size', 'nothing'] as const;
type Tie = (typeof TIES)[number];

function statementsOf(scratch: Database) {
  const known = (filter: string) =>
    scratch.prepare<[object], Clue>(
      `SELECT origin, sound FROM known
       WHERE fingerprint = @fingerprint AND coalesce(size, @size) = @size AND ${filter} LIMIT 1`,
    );
  const departed = (filter: string) =>
    scratch.prepare<[object], Departed>(
      `SELECT rowid, * FROM departed WHERE time BETWEEN @from AND @to AND ${filter} LIMIT ${MAX_CANDIDATES}`,
    );
  return {
    addKnown: scratch.prepare('INSERT INTO known VALUES (?, ?, ?, ?, ?, ?, ?)'),
    addDeparted: scratch.prepare('INSERT INTO departed VALUES (?, ?, ?, ?, ?)'),
    addRecorded: scratch.prepare('INSERT OR IGNORE INTO recorded VALUES (?)'),
    isRecorded: scratch.prepare('SELECT 1 FROM recorded WHERE fingerprint = ?'),
    known: known('true'),
    inPlace: known('key = @key'),
    away: known('is_away = 1'),
    awayByName: known('is_away = 1 AND name = @name'),
    departed: {
      name: departed('name = @name'),
      size: departed('size = @size'),
      nothing: departed('true'),
    },
    claimKnown: scratch.prepare('UPDATE known SET is_away = 0 WHERE origin = ? AND is_away = 1'),
    claimDeparted: scratch.prepare('DELETE FROM departed WHERE rowid = ?'),
  };
}

function* damageSeen({ differences, store }: Run): Generator<Damage, void> {
  for (const { key, record, found, origin } of differences.withStatus('corrupt')) {
    yield {
      key,
      fingerprint: store.fingerprintOf(found!),
      size: found!.size,
      mtimeUs: found!.mtimeUs,
      originKey: origin?.key ?? key,
      originFingerprint: origin?.fingerprint ?? store.fingerprintOf(record!),
    };
  }
}

/** Finds, among the suspects (`new` and `modified` files), the damaged versions of recorded files. */
class Tracer {
  readonly #run: Run;
  readonly #store: Store;
  readonly #scratch: Database;
  readonly #sql: ReturnType<typeof statementsOf>;
  #hasRecorded = false;

  constructor(run: Run, scratch: Database) {
    this.#run = run;
    this.#store = run.store;
    this.#scratch = scratch;
    this.#sql = statementsOf(scratch);
  }

  trace(): void {
    this.#gatherRecords();
    this.#gatherDamage(damageSeen(this.#run));
    this.#gatherDamage(this.#store.damage.all());
    if (!this.#hasAnyMatch()) return;
    this.#scratch.exec(MORE_INDEXES);
    for (const suspect of this.#suspects()) this.#matchContent(suspect);
    for (const tie of TIES) for (const suspect of this.#suspects()) this.#matchTime(suspect, tie);
    // Copies of what the mtimes gave away.
    for (const suspect of this.#suspects()) this.#matchContent(suspect);
  }

  *#suspects(): Generator<Difference, void> {
    for (const difference of this.#run.differences.withStatus('new', 'modified')) {
      if (hasDigests(difference.found!)) yield difference;
    }
  }

  #gatherRecords(): void {
    const { differences, zoneShiftsUs } = this.#run;
    const changed = differences.withStatus('missing', 'modified', 'moved');
    for (const { status, record, found } of changed) {
      if (!hasDigests(record!)) continue;
      const { key, verdict, provenSize, size } = record!;
      const times = knownMtimesUs(record!);
      const clue = { origin: key, sound: this.#store.fingerprintOf(record!) };
      // A run that was killed, or one of an older release, has left only this of what it found.
      if (verdict > SUSPECT) this.#addKnown(clue, key, verdict, null);
      if (status === 'moved') {
        noteZoneShift(zoneShiftsUs, record!, found!);
        // Under another mtime it is a copy or a twin, and the file itself may be elsewhere.
        if (times.some((time) => zoneShiftUs(time, found!.mtimeUs) !== undefined)) continue;
      }
      const knownSize = provenSize === UNKNOWN ? size : provenSize;
      for (const time of times) this.#addDeparted(clue, key, knownSize, time);
    }
  }

  #gatherDamage(all: Iterable<Damage>): void {
    for (const { key, fingerprint, size, mtimeUs, originKey, originFingerprint } of all) {
      const clue = { origin: originKey, sound: originFingerprint };
      if (fingerprint === originFingerprint) this.#sql.addRecorded.run(fingerprint);
      else this.#addKnown(clue, key, fingerprint, size);
      if (mtimeUs === null) continue;
      // It may have decayed further since the last scan.
      const found = this.#run.differences.get(key)?.found;
      const isAsSeen =
        found?.mtimeUs === mtimeUs && this.#store.fingerprintOf(found) === fingerprint;
      if (!isAsSeen) this.#addDeparted(clue, key, size, mtimeUs);
    }
  }

  #addKnown(
    clue: Clue,
    key: PathKey,
    fingerprint: number,
    size: number | null,
    isAway = this.#ifAway(clue) !== undefined,
  ): void {
    const { origin, sound } = clue;
    this.#sql.addKnown.run(origin, sound, key, baseName(key), fingerprint, size, Number(isAway));
  }

  #addDeparted({ origin, sound }: Clue, key: PathKey, size: number, time: number): void {
    this.#sql.addDeparted.run(origin, sound, baseName(key), size, time);
  }

  /** The difference with a clue's record, if its file is no longer at the recorded path. */
  #ifAway({ origin, sound }: Clue): Difference | undefined {
    const difference = this.#run.differences.get(origin);
    const { status, record, origin: other, damagedAt } = difference ?? {};
    const isAway = status === 'missing' || status === 'modified' || (other && other.key !== origin);
    const isFree = isAway && damagedAt === undefined && record?.key === origin;
    return isFree && this.#store.fingerprintOf(record) === sound ? difference : undefined;
  }

  /** On most nights there is none, and one pass shows it. */
  #hasAnyMatch(): boolean {
    for (const { found } of this.#suspects()) {
      const content = { fingerprint: this.#store.fingerprintOf(found!), size: found!.size };
      if (this.#sql.known.get(content)) return true;
      if (this.#departedAtTimeOf(found!, 'nothing').length > 0) return true;
    }
    return false;
  }

  #matchContent(suspect: Difference): void {
    const found = suspect.found!;
    const content = { fingerprint: this.#store.fingerprintOf(found), size: found.size };
    const place = { ...content, key: found.key, name: baseName(found.key) };
    let clue = this.#sql.awayByName.get(place);
    if (found.size === 0) {
      // Empty files are all equal, so they need the name, the path or, later, the mtime.
      clue ??= this.#sql.inPlace.get(place);
    } else {
      clue ??= this.#sql.away.get(content);
      const copied = clue ? undefined : this.#sql.known.get(content);
      if (copied && !this.#isRecorded(found)) clue = copied;
    }
    if (clue && clue.sound !== content.fingerprint) this.#markCorrupt(suspect, clue);
  }

  /** For damage that no scan has seen: the file has a departed one's mtime, and has not grown. */
  #matchTime(suspect: Difference, tie: Tie): void {
    const found = suspect.found!;
    const all = this.#departedAtTimeOf(found, tie);
    const isCommonTime =
      found.mtimeUs % SECOND_US === 0 && all.some(({ sound }) => sound !== all[0]!.sound);
    if (tie === 'nothing' && isCommonTime) return;
    const departed = all.find(({ size }) => size >= found.size);
    if (!departed || departed.sound === this.#store.fingerprintOf(found)) return;
    if (found.size > 0 && this.#isRecorded(found)) return;
    this.#sql.claimDeparted.run(departed.rowid);
    this.#markCorrupt(suspect, departed);
  }

  /** A change of zone counts only if an intact file shows it too: a cron job also keeps to the minute. */
  #departedAtTimeOf({ key, size, mtimeUs }: FileRecord, tie: Tie): Departed[] {
    const slackUs = roundingUs(mtimeUs);
    return [0, ...this.#run.zoneShiftsUs].flatMap((shiftUs) => {
      const timeUs = mtimeUs - shiftUs;
      return this.#sql.departed[tie]
        .all({ from: timeUs - slackUs, to: timeUs + slackUs, name: baseName(key), size })
        .filter(({ time }) => isSameTime(time, timeUs));
    });
  }

  /** Whether this is a copy of any sound file. */
  #isRecorded(found: FileRecord): boolean {
    if (!this.#hasRecorded) {
      for (const { records } of this.#store.blocks.blocks()) {
        for (const record of records) this.#sql.addRecorded.run(this.#store.fingerprintOf(record));
      }
      this.#hasRecorded = true;
    }
    return this.#sql.isRecorded.get(this.#store.fingerprintOf(found)) !== undefined;
  }

  #markCorrupt({ key, found, record: own }: Difference, clue: Clue): void {
    const { differences } = this.#run;
    const { record: away, status } = (clue.origin !== key && this.#ifAway(clue)) || {};
    // As in a move, a missing file and a new one make one finding.
    const isMove = away && !own && status === 'missing';
    if (isMove) differences.remove(away.key);
    else if (away) differences.setDamagedAt(away.key, key);
    const damagedAt = own && differences.get(key)!.damagedAt;
    const expected = away ?? own;
    differences.remove(key);
    differences.add({
      key,
      status: 'corrupt',
      record: isMove ? away : own,
      found,
      changes: expected && hasDigests(expected) ? metadataChanges(expected, found!) : undefined,
      origin: { key: clue.origin, fingerprint: clue.sound, record: away },
    });
    if (damagedAt !== undefined) differences.setDamagedAt(key, damagedAt);
    this.#sql.claimKnown.run(clue.origin);
    this.#addKnown(clue, key, this.#store.fingerprintOf(found!), found!.size, false);
  }
}

/**
 * For a record that is about to go, or whose file is about to be replaced, though no scan has looked
 * for that file in the whole tree. By this trace, the next scan still tells its rot from an edit.
 */
export function* traceOf(record: FileRecord, store: Store): Generator<Damage, void> {
  const { key, size } = record;
  const mtimeUs = knownMtimesUs(record).at(-1);
  if (!hasDigests(record) || size <= 0 || mtimeUs === undefined) return;
  const fingerprint = store.fingerprintOf(record);
  yield { key, size, mtimeUs, fingerprint, originKey: key, originFingerprint: fingerprint };
}

/** An intact file shows a change of zone only once, to the first scan that reads it. */
function addEarlierShifts({ store, checkLog, zoneShiftsUs }: Run): void {
  const earlier = store.tree.zoneShiftsUs;
  if (!Array.isArray(earlier) || checkLog.original !== undefined) return;
  for (const shiftUs of [0, ...zoneShiftsUs]) {
    for (const earlierUs of earlier) zoneShiftsUs.add(earlierUs + shiftUs);
  }
}

/** After a scan: judges the logs, pairs the moves, follows damage to other paths, and remembers it. */
export async function relateDifferences(run: Run, tally: Tally): Promise<void> {
  const { differences, checkLog, store } = run;
  if (store.settings.growing?.length) {
    tally.ok += await (await import('./logs.js')).judgeLogs(run);
  }
  differences.pairMoves();
  addEarlierShifts(run);
  const counts = differences.countByStatus();
  // Then no suspect can match a clue, and gathering them would add a third to a mass change's scan.
  const isPlain =
    differences.areAllFreshEdits &&
    counts.moved + run.zoneShiftsUs.size === 0 &&
    store.damage.isEmpty;
  if (counts.new + counts.modified > 0 && !isPlain) {
    const scratch = openScratch(SCHEMA);
    try {
      new Tracer(run, scratch).trace();
    } finally {
      scratch.close();
    }
  }
  checkLog.write(() => {
    // A file that was not seen may be where the scan did not look.
    if (!tally.isPartial) store.damage.markUnseen(filterOf(store.settings));
    store.damage.add(damageSeen(run));
    const shiftsUs = tally.isPartial ? [...run.zoneShiftsUs].slice(-MAX_ZONE_SHIFTS) : [];
    store.tree.zoneShiftsUs = shiftsUs.length > 0 ? shiftsUs : undefined;
  });
}
