// Random days on a small tree, with an administrator's chores and the nightly job after each.
// MODEL_SEEDS=2000 is a long run.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import test from 'ava';
import { baselineRuns, exportBaseline, repairTree } from 'digestd/integrity';
import { oracleHex, seededBytes, seededRandom } from '#testing';
import { NIGHTLY, Tree } from './tree.js';

const SEEDS = Number(process.env.MODEL_SEEDS ?? 16);
const FIRST_SEED = Number(process.env.MODEL_FIRST_SEED ?? 0);
const DAYS = 14;
const FOLDERS = ['p', 'q', 'r', 's'];
const NAMES = ['a', 'b', 'c', 'd', 'e'];
// Minutes from UTC: summer time, India, Nepal and California.
const ZONES = [0, 60, 120, 330, 345, -480];

const digestOf = ({ bytes }) => oracleHex('sha256', bytes);

/**
 * What is true of the tree. Damage that no scan has seen is told from an edit by its mtime and by
 * the gap that it leaves, so such a file is not touched, copied or restored on the day of its damage.
 */
class Model {
  /** By path: `bytes`, `mtimeS`, `sound` (the digest before any damage), and `mayRot`. */
  files = new Map();
  rottenDigests = new Set();
  log = [];
  lastFindings = [];
  #backups = [];
  /** Sound digests of the files that were damaged today, and of those that were multiplied. */
  #unseen = new Set();
  #multiplied = new Set();
  #zone = 0;
  #serial = 0;

  constructor(tree, seed) {
    this.tree = tree;
    this.seed = seed;
    this.random = seededRandom(`model ${seed}`);
    this.fractionS = seed % 2 ? 0 : 0.25;
    this.anchor = this.#newFile();
    this.#write('anchor', this.anchor);
    for (let count = 0; count < 8; count++) this.create();
  }

  #pick(items) {
    return items[this.random(items.length || 1)];
  }

  #anyPath() {
    return `${this.#pick(FOLDERS)}/${this.#pick(NAMES)}`;
  }

  #anyFile(isFit = () => true) {
    return this.#pick([...this.files].filter(([, file]) => isFit(file))) ?? [];
  }

  /** No two writes are a whole number of quarter hours apart. */
  #now() {
    this.#serial++;
    return 1_700_000_000 + this.#serial * 18_004 + this.#zone * 60 + this.fractionS;
  }

  #newFile() {
    const mtimeS = this.#now();
    const bytes = seededBytes(this.#pick([48, 48, 64, 80]), `${this.seed}/${this.#serial}`);
    return { bytes, mtimeS, sound: digestOf({ bytes }) };
  }

  #write(path, { bytes, mtimeS }) {
    this.tree.write(path, bytes, mtimeS);
  }

  #put(path, file) {
    this.files.set(path, file);
    this.#write(path, file);
    return path;
  }

  #move(from, to) {
    fs.mkdirSync(dirname(this.tree.path(to)), { recursive: true });
    fs.renameSync(this.tree.path(from), this.tree.path(to));
    this.files.set(to, this.files.get(from));
    this.files.delete(from);
  }

  #damage(change) {
    const [path, file] = this.#anyFile(
      ({ mayRot, sound, bytes }) => mayRot && bytes.length > 16 && !this.#multiplied.has(sound),
    );
    if (!path) return undefined;
    const damaged = { ...file, bytes: change(Buffer.from(file.bytes)) };
    this.rottenDigests.add(digestOf(damaged));
    this.#unseen.add(file.sound);
    return this.#put(path, damaged);
  }

  /** An empty file has no content to know it by. */
  #hasKnownContent = ({ sound, bytes }) => !this.#unseen.has(sound) && bytes.length > 0;

  #putCopy(path, file) {
    this.#multiplied.add(file.sound);
    const mtimeS = this.random(2) ? file.mtimeS : this.#now();
    return this.#put(path, { ...file, mtimeS, mayRot: false });
  }

  create() {
    return this.#put(this.#anyPath(), this.#newFile());
  }

  edit() {
    const [path] = this.#anyFile();
    return path && this.#put(path, this.#newFile());
  }

  touch() {
    const [path, file] = this.#anyFile(this.#hasKnownContent);
    return path && this.#put(path, { ...file, mtimeS: this.#now(), mayRot: false });
  }

  remove() {
    const [path] = this.#anyFile();
    if (this.files.delete(path)) fs.rmSync(this.tree.path(path));
    return path;
  }

  rename() {
    const [[from], to] = [this.#anyFile(), this.#anyPath()];
    if (!from || from === to) return undefined;
    this.#move(from, to);
    return `${from} ${to}`;
  }

  swap() {
    const [[one], [other]] = [this.#anyFile(), this.#anyFile()];
    // Between equal files, that is a touch of both.
    if (this.files.get(one)?.sound === this.files.get(other)?.sound) return undefined;
    this.#move(one, 'spare');
    this.#move(other, one);
    this.#move('spare', other);
    return `${one} ${other}`;
  }

  renameFolder() {
    const [from, to] = [this.#pick(FOLDERS), this.#pick(FOLDERS)];
    if (from === to) return undefined;
    for (const path of [...this.files.keys()]) {
      if (dirname(path) === from) this.#move(path, `${to}/${basename(path)}`);
    }
    return `${from} ${to}`;
  }

  copy() {
    const [from, file] = this.#anyFile(this.#hasKnownContent);
    return from && `${from} ${this.#putCopy(this.#anyPath(), file)}`;
  }

  rot() {
    return this.#damage((bytes) => {
      bytes.writeUInt32LE(this.random(2 ** 32), this.random(12));
      return bytes;
    });
  }

  powerCut() {
    return this.#damage((bytes) => bytes.subarray(0, this.#pick([0, bytes.length - 8])));
  }

  shiftZone() {
    const zone = this.#pick(ZONES);
    const shiftS = (zone - this.#zone) * 60;
    this.#zone = zone;
    for (const [path, file] of [...this.files, ['anchor', this.anchor]]) {
      file.mtimeS += shiftS;
      fs.utimesSync(this.tree.path(path), file.mtimeS, file.mtimeS);
    }
    return `${shiftS} s`;
  }

  /** From any night's backup, which may have the damage of that night. */
  restore() {
    const saved = this.#pick(this.#backups).filter(([, file]) => this.#hasKnownContent(file));
    const [path, file] = this.#pick(saved) ?? [];
    return path && this.#putCopy(path, file);
  }

  liveADay() {
    const events = [
      'create',
      'edit',
      'touch',
      'remove',
      'rename',
      'rename',
      'swap',
      'renameFolder',
    ];
    events.push('copy', 'rot', 'rot', 'powerCut', 'shiftZone', 'restore', 'restore');
    for (let count = 1 + this.random(4); count > 0; count--) {
      const event = this.#pick(events);
      const details = this[event]();
      if (details) this.log.push(`${event} ${details}`);
    }
  }

  rottenPaths() {
    const rotten = [...this.files].filter(([, file]) => digestOf(file) !== file.sound);
    return rotten.map(([path]) => path).sort();
  }

  /** Only a file that the baseline knows can be found damaged. */
  endNight(recorded) {
    for (const [path, file] of this.files) {
      file.mayRot = digestOf(file) !== file.sound || recorded.get(path) === file.sound;
    }
    this.#backups.push([...this.files].map(([path, file]) => [path, { ...file }]));
    this.#unseen.clear();
    this.#multiplied.clear();
    this.log.push('night');
  }

  anyPart() {
    const [path = 'anchor'] = this.#anyFile();
    return [this.random(3) ? path.split('/')[0] : path];
  }

  repair(backup, options) {
    const onRepair = ({ path, outcome }) => outcome === 'repaired' && this.#repaired(String(path));
    return repairTree(this.tree.root, { from: [backup.root], onRepair, ...options });
  }

  /** Takes in what `repair` wrote. */
  #repaired(path) {
    const bytes = fs.readFileSync(this.tree.path(path));
    const mtimeS = Math.floor(fs.statSync(this.tree.path(path)).mtimeMs) / 1000;
    this.files.set(path, { bytes, mtimeS, sound: digestOf({ bytes }) });
    this.#multiplied.add(digestOf({ bytes }));
    this.log.push(`repaired ${path}`);
  }
}

async function recordedDigests({ root }) {
  let list = '';
  for await (const piece of exportBaseline(root, { algorithms: ['sha256'] })) list += piece;
  return new Map([...list.matchAll(/^(\w+) {2}(.*)$/gm)].map(([, digest, path]) => [path, digest]));
}

/** What an administrator may do before the nightly job, and so before any scan has seen the day's damage. */
const CHORES = {
  async undo({ tree }) {
    await tree.undo().catch((error) => {
      if (error.code !== 'ERR_DIGESTD_NOTHING_TO_UNDO') throw error;
    });
  },

  async undoTo({ tree, random }) {
    await tree.undo({ to: 1 + random((await baselineRuns(tree.root)).length) });
  },

  async addAlgorithm({ tree, random }) {
    await tree.amend({ algorithms: [['md5', 'sha1', 'crc32'][random(3)]] });
  },

  async exclude({ tree, random }) {
    const folder = `/${FOLDERS[random(FOLDERS.length)]}`;
    await tree.amend({ exclude: [folder] });
  },

  async acceptPart(model) {
    await model.tree.verify({
      ...NIGHTLY,
      only: model.anyPart(),
      accept: [...NIGHTLY.accept, 'missing'],
    });
  },

  async repairPart(model, backup) {
    await model.repair(backup, {
      only: model.anyPart(),
      statuses: model.random(2) ? ['modified'] : [],
    });
  },

  /** The review is of yesterday's tree, or of today's. */
  async acceptReviewed(model) {
    const { tree, random, lastFindings } = model;
    const findings = random(2) ? lastFindings : (await tree.accept({ dryRun: true })).findings;
    await tree.accept({ reviewed: findings.filter(() => random(4) > 0) });
  },
};

for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
  test.serial(
    `rot never enters the baseline, and no night passes over it: seed ${seed}`,
    async (t) => {
      const tree = new Tree(t, {});
      const model = new Model(tree, seed);
      await tree.baseline();
      const backup = tree.copy();
      model.endNight(await recordedDigests(tree));
      for (let day = 0; day < DAYS; day++) {
        model.liveADay();
        const chore = seed % 4 > 0 && Object.keys(CHORES)[model.random(12)];
        if (chore) {
          model.log.push(chore);
          await CHORES[chore](model, backup);
          // An undo may bring back a rule too.
          await tree.amend({ dropRules: FOLDERS.map((folder) => `/${folder}`) });
        }
        const { passed, statuses, findings } = await tree.verify(model.random(3) ? NIGHTLY : {});
        model.lastFindings = findings;
        const story = `${model.log.join('\n')}\n${JSON.stringify(statuses)}`;
        const corrupt = Object.keys(statuses).filter((path) => statuses[path] === 'corrupt');
        t.deepEqual(corrupt, model.rottenPaths(), story);
        if (corrupt.length > 0) t.false(passed, story);
        // An administrator may accept all that is not called corrupt.
        if (model.random(3) === 0) model.log.push(`accepted ${(await tree.accept()).accepted}`);
        const recorded = await recordedDigests(tree);
        t.deepEqual(
          [...recorded].filter(([, digest]) => model.rottenDigests.has(digest)),
          [],
          story,
        );
        model.endNight(recorded);
        if (model.random(6) === 0) await model.repair(backup, { quick: true });
      }
    },
  );
}
