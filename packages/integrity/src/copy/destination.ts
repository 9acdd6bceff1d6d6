// One destination of a copy: its folders, and the names under which proven files appear.
import fs from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { isOtherProcess, isPartialFile, link, NO_HARD_LINKS, partialName } from '#integrity/output';
import {
  type ByteString,
  baseName,
  folderOf,
  hasCode,
  ioError,
  os,
  systemCodeOf,
  toBuffer,
  toFilePath,
} from '#system';
import { parentOf } from '../baseline/location.js';
import { isSameTime } from '../baseline/scan/classify.js';
import type { CopyFinding, CopyStatus } from './types.js';
import { holdsAfter, secondsOf, type Target, type Unkept } from './write-copies.js';

export interface SourceStat {
  readonly mode: number;
  readonly mtimeUs: number;
}

/** Whether a name is in use. Below a folder that could not be made, there is no place for it. */
export type Place = 'free' | 'taken' | 'none';

interface OpenFolder {
  /** With a final slash, or empty. */
  readonly key: ByteString;
  /** What it held before this run. Nothing if it cannot be used. */
  readonly names: ReadonlySet<ByteString> | undefined;
}

/** After one of these, the next file would fare no better. */
const FATAL_CODES = ['ENOSPC', 'EDQUOT', 'EROFS', 'ENODEV', 'ENXIO', 'ENOTCONN', 'ESTALE'];
const MOST_IO_ERRORS_IN_A_ROW = 10;
/** For a name that FAT, exFAT, NTFS or a share cannot hold. Through FUSE, it is `ENOENT`. */
const BAD_NAME_CODES = ['EINVAL', 'EILSEQ', 'ENOENT', 'EPERM'];
const COLLISION = 'The destination takes this name for another, as exFAT does with A and a';

function isLeftOver(folder: ByteString, name: ByteString): boolean {
  if (!isPartialFile(name)) return false;
  const pid = Number(name.split('-')[1]);
  if (pid !== process.pid) return !isOtherProcess(pid);
  // In a container, each run may have the same ID.
  const stat = fs.lstatSync(toFilePath(folder + name), { throwIfNoEntry: false });
  return stat !== undefined && stat.ctimeMs < Date.now() - 1000 * process.uptime();
}

function removeIfThere(path: ByteString): void {
  try {
    fs.unlinkSync(toFilePath(path));
  } catch {
    // The next run removes what this one could not.
  }
}

export class Destination {
  /** As it was given. */
  readonly name: ByteString;
  /** Its real path, with a final slash. */
  readonly root: ByteString;
  readonly counts = { copied: 0, existing: 0, lostLinks: 0, findings: 0 };
  readonly unkept = new Set<Unkept>();
  /** Nothing more is tried, and nothing more is said. */
  isGivenUp = false;
  readonly #onFinding: (finding: CopyFinding) => void;
  readonly #above: OpenFolder[] = [];
  readonly #folders: { readonly key: ByteString; stat: SourceStat; readonly isNew: boolean }[] = [];
  readonly #partials = new Set<ByteString>();
  #errorsInARow = 0;
  #device: number | undefined;

  constructor(name: ByteString, root: ByteString, onFinding: (finding: CopyFinding) => void) {
    this.name = name;
    this.root = root;
    this.#onFinding = onFinding;
  }

  /** Makes the root, but no folder above it: that may be a disk that is not mounted. Throws. */
  open(stat: SourceStat): void {
    const isThere = fs.existsSync(toFilePath(this.root));
    // It must stay writable, for a list or a baseline.
    this.#above.push({
      key: '',
      names: this.#enter('', { ...stat, mode: stat.mode | 0o700 }, isThere),
    });
    this.#device = fs.statSync(toFilePath(this.root)).dev;
  }

  /** Takes the keys in the order of a walk. */
  placeOf(key: ByteString): Place {
    if (this.isGivenUp) return 'none';
    while (!key.startsWith(this.#above.at(-1)!.key)) this.#above.pop();
    const { names } = this.#above.at(-1)!;
    return !names ? 'none' : names.has(baseName(key)) ? 'taken' : 'free';
  }

  addFolder(key: ByteString, stat: SourceStat): void {
    const place = this.placeOf(key);
    const folder = `${key}/`;
    let names: ReadonlySet<ByteString> | undefined;
    try {
      // A link in its place would lead the copies elsewhere, perhaps into the source.
      if (place === 'taken' && !fs.lstatSync(toFilePath(this.root + key)).isDirectory())
        this.report(folder, 'conflict', 'Something that is no folder has its name');
      else if (place !== 'none') names = this.#enter(folder, stat, place === 'taken');
    } catch (error) {
      this.#failToName(folder, error);
    }
    this.#above.push({ key: folder, names });
  }

  /** Where a file is to be written or checked. A new one has another name until it is proven. */
  targetFor(key: ByteString, place: Place): Target {
    if (place === 'taken') return { path: this.root + key, isThere: true };
    const path = `${this.root}${folderOf(key)}${partialName()}`;
    this.#partials.add(path);
    return { path };
  }

  /** Gives a proven target its name, or says why not. Returns whether the file is there now. */
  settle(key: ByteString, target: Target): boolean {
    const { error, isThere, path, unkept = [] } = target;
    try {
      if (error) this.#failTarget(key, target, error);
      else if (isThere) this.counts.existing++;
      else {
        this.#publish(path, this.root + key);
        for (const each of unkept) this.unkept.add(each);
        this.counts.copied++;
      }
      if (!error) this.#errorsInARow = 0;
      return !error;
    } catch (cause) {
      this.#failToName(key, cause);
      return false;
    } finally {
      this.discard(target);
    }
  }

  discard({ path }: Target): void {
    if (this.#partials.delete(path)) removeIfThere(path);
  }

  discardAll(): void {
    for (const path of this.#partials) this.discard({ path });
  }

  addSymbolicLink(key: ByteString, target: ByteString, { mtimeUs }: SourceStat): void {
    const place = this.placeOf(key);
    if (place === 'none') return;
    const path = toFilePath(this.root + key);
    try {
      if (place === 'free') {
        fs.symlinkSync(toBuffer(target), path);
        this.#keepTime(path, mtimeUs);
      }
      const isSame =
        fs.lstatSync(path).isSymbolicLink() && fs.readlinkSync(path, 'latin1') === target;
      if (isSame) this.counts[place === 'free' ? 'copied' : 'existing']++;
      else this.report(key, 'conflict', 'Something else has its name');
    } catch (error) {
      if (place === 'taken' || !NO_HARD_LINKS.includes(systemCodeOf(error) ?? '')) {
        this.#failToName(key, error);
        return;
      }
      this.unkept.add('symbolic links');
      this.counts.lostLinks++;
    }
  }

  /** Gives a proven file another name. If this is false, the name needs a copy of its own. */
  addHardLink(first: ByteString, key: ByteString): boolean {
    const makeLink = () => fs.linkSync(toFilePath(this.root + first), toFilePath(this.root + key));
    const isLinked = holdsAfter(makeLink, () => true);
    if (isLinked) this.counts.copied++;
    else this.unkept.add('hard links');
    return isLinked;
  }

  /** Gives the folders their times and modes, and brings their names to the disk. */
  finish(): void {
    // The folder under a mount point takes files as readily as the disk did.
    const isSameDisk = () => fs.statSync(toFilePath(this.root)).dev === this.#device;
    if (!holdsAfter(() => {}, isSameDisk)) {
      this.giveUp('It was unmounted or removed during the copy');
      return;
    }
    for (const { key, stat, isNew } of this.#folders.toReversed()) {
      const path = toFilePath(this.root + key);
      if (isNew || key !== '') this.#keepTime(path, stat.mtimeUs);
      try {
        os.syncPath(path);
        // An interrupted run may have made the root.
        if (key === '') this.#syncAbove(isNew);
      } catch (error) {
        this.fail(key || './', error);
      }
      if (isNew) this.#keepMode(path, stat.mode);
    }
  }

  fail(key: ByteString, error: unknown): void {
    const code = systemCodeOf(error) ?? '';
    this.report(key, 'failed', systemText(error as Error));
    if (code === 'EIO') this.#errorsInARow++;
    if (!FATAL_CODES.includes(code) && this.#errorsInARow < MOST_IO_ERRORS_IN_A_ROW) return;
    this.giveUp('Nothing more was copied to it');
  }

  giveUp(reason: string): void {
    this.report('./', 'failed', reason);
    this.isGivenUp = true;
  }

  report(key: ByteString, status: CopyStatus, error: string): void {
    if (this.isGivenUp) return;
    this.counts.findings++;
    this.#onFinding({ path: toBuffer(key), status, destination: toBuffer(this.name), error });
  }

  #enter(key: ByteString, stat: SourceStat, isThere: boolean): Set<ByteString> {
    const path = this.root + key;
    // No more open to others than its source, and we can always fill it.
    if (!isThere) fs.mkdirSync(toFilePath(path), (stat.mode & 0o777) | 0o700);
    const names = isThere ? fs.readdirSync(toFilePath(path), 'latin1') : [];
    for (const name of names) if (isLeftOver(path, name)) removeIfThere(path + name);
    this.#folders.push({ key, stat, isNew: !isThere });
    return new Set(names);
  }

  /** Never replaces a file. */
  #publish(partial: ByteString, path: ByteString): void {
    if (link(partial, path)) return;
    if (fs.lstatSync(toFilePath(path), { throwIfNoEntry: false }))
      throw Object.assign(new Error(COLLISION), { systemCode: 'EEXIST' });
    fs.renameSync(toFilePath(partial), toFilePath(path));
    this.#partials.delete(partial);
  }

  #failTarget(key: ByteString, { isThere }: Target, error: Error): void {
    if (!hasCode(error, 'ERR_DIGESTD_COPY_DIFFERS')) this.fail(key, error);
    else if (isThere) this.report(key, 'conflict', error.message);
    else this.report(key, 'failed', 'What was read back differs from the source');
  }

  /** The folder did not list this name, so if it is in use, another spelling has it. */
  #failToName(key: ByteString, error: unknown): void {
    const code = systemCodeOf(error) ?? '';
    if (code === 'EEXIST') this.report(key, 'collision', COLLISION);
    else if (BAD_NAME_CODES.includes(code) && /[^ -~]|["*:<>?\\|]|[. ]\/?$/.test(key))
      this.report(
        key,
        'failed',
        `The destination may not allow this name: ${systemText(error as Error)}`,
      );
    else this.fail(key, error);
  }

  #syncAbove(isNew: boolean): void {
    const parent = `${parentOf(this.root.slice(0, -1))}/`;
    try {
      os.syncPath(toFilePath(parent));
    } catch (error) {
      // It may be closed to us, or be the read-only folder that holds a mount point.
      if (isNew && systemCodeOf(error) !== 'EACCES')
        throw ioError(`Cannot sync ${quoteBytes(parent)}`, error);
    }
  }

  #keepTime(path: string | Buffer, mtimeUs: number): void {
    const setTime = () => fs.lutimesSync(path, new Date(), secondsOf(mtimeUs));
    const hasTime = () => isSameTime(1000 * fs.lstatSync(path).mtimeMs, mtimeUs);
    if (!holdsAfter(setTime, hasTime)) this.unkept.add('times');
  }

  #keepMode(path: string | Buffer, mode: number): void {
    const hasMode = () => (fs.lstatSync(path).mode & 0o777) === (mode & 0o777);
    // A set-group-ID bit that it has from its parent stays.
    const setMode = () => fs.chmodSync(path, (fs.lstatSync(path).mode & 0o2000) | (mode & 0o3777));
    if (!holdsAfter(setMode, hasMode)) this.unkept.add('modes');
  }
}
