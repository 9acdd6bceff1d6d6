// From the names in a list to the files on this machine.
import fs from 'node:fs';
import { posix } from 'node:path';
import { withoutPadding } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import {
  asFolder,
  type ByteString,
  baseName,
  hasCode,
  identityOfStat,
  isAbsolutePath,
  isAscii,
  os,
  realPath,
  systemCodeOf,
  toByteString,
  toFilePath,
  toText,
} from '#system';
import { asOnWindows, NearNames } from './near-names.js';
import { PathSet } from './path-set.js';

const WINDOWS_ROOT = /^([A-Za-z]:[\\/]|\\\\)/;
const PARENT_PART = /(^|\/)\.\.(\/|$)/;
/** A share or a FAT disk answers `EINVAL` or `EILSEQ` for a name that it could not hold. */
const ABSENCE_CODES = ['ENOTDIR', 'ENAMETOOLONG', 'EINVAL', 'EILSEQ'];
const MOST_PREFIXES_TRIED = 128;
/** Names that may have another spelling, and those that may also lead out of a root or a tree. */
const UNUSUAL = /[\\\x80-\xff]|[ \t]$|^.:/s;
const UNUSUAL_IF_CONFINED = /[\\\x80-\xff]|[ \t]$|^.:|^\/|\.\./s;

/** Each folder is empty, or ends in a slash. */
export interface Placement {
  /** Where relative names start. */
  readonly folder: ByteString;
  /** Absolute names outside `folder` start there too. */
  readonly isRoot?: boolean | undefined;
  /** The tree in which the list was found. No name leads out of it. */
  readonly tree?: ByteString | undefined;
  /** The name of that list in `folder`. */
  readonly listName?: ByteString | undefined;
  readonly stripPrefix?: ByteString | undefined;
  /** Never tries another spelling of a name. */
  readonly exactNames?: boolean | undefined;
  /** Also tries the names that differ in letter case. That takes a look at each file beforehand. */
  readonly foldCase?: boolean | undefined;
  /** Blanks after a name may be there only to line the digests up. */
  readonly padsNames?: boolean | undefined;
  /** For a sidecar: the path of the file that it is named after. */
  readonly subject?: ByteString | undefined;
}

export interface Located {
  readonly path: ByteString;
  /** Whether the name was absent, and this is another spelling of it. */
  readonly isRespelled: boolean;
  /** How the name was changed. Two names that were changed alike never share a path. */
  readonly change: string;
  /** Whether it lost only its padding, which is worth no notice. */
  readonly isUnpadded?: boolean;
  /** Why the entry is not to be checked. */
  readonly problem?: string;
}

/** The list's names again, up to this count. Nothing if they cannot be had. */
export type Reread = (count: number) => AsyncIterable<readonly ByteString[]> | undefined;

export function absoluteFolder(folder: ByteString): ByteString {
  return asFolder(os.resolve(realPath('.'), folder));
}

export function inFolder(folder: ByteString, name: ByteString): ByteString {
  if (folder === '' || isAbsolutePath(name)) return name;
  return folder + (name.startsWith('./') ? name.slice(2) : name);
}

export function leadsToFile(path: string | Buffer): boolean {
  try {
    return fs.statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Only whole parts of a path are stripped: `data` leaves `database/a` alone. */
function stripped(name: ByteString, prefix: ByteString | undefined): ByteString {
  if (!prefix) return name;
  const whole = name.startsWith(prefix) ? name : name.replace(/^\.\//, '');
  const rest = whole.slice(prefix.length);
  const isAtBoundary = /[\\/]$/.test(prefix) || /^[\\/]/.test(rest);
  return (whole.startsWith(prefix) && isAtBoundary && rest.replace(/^[\\/]+/, '')) || name;
}

/** The identity of a file or a link. Nothing if it is absent. */
function entryAt(path: ByteString): string | undefined {
  try {
    const stat = fs.lstatSync(toFilePath(path), { bigint: true, throwIfNoEntry: false });
    return stat && identityOfStat(stat);
  } catch (error) {
    // Behind a folder that is closed to us, or on a failing disk, the file may well be there.
    return ABSENCE_CODES.includes(systemCodeOf(error) ?? '') ? undefined : path;
  }
}

function normalForms(name: ByteString): ByteString[] {
  const text = toText(name);
  if (text === undefined || text === name) return [name];
  return [name, toByteString(text.normalize('NFC')), toByteString(text.normalize('NFD'))];
}

function lastPart(name: ByteString): ByteString {
  return baseName(asOnWindows(withoutPadding(name)));
}

function hasOtherSpellings(name: ByteString): boolean {
  const last = name[name.length - 1];
  if (last === ' ' || last === '\t' || name.includes('\\') || name[1] === ':') return true;
  return !isAscii(name) && normalForms(name).some((form) => form !== name);
}

/** The distinct files that these paths name. */
function existing(paths: readonly ByteString[]): ByteString[] {
  const found = new Map([...new Set(paths)].map((path) => [entryAt(path), path]));
  found.delete(undefined);
  return [...found.values()];
}

/** An absolute path from elsewhere, such as `D:\data\a`, with slashes and no `..` in it. */
function slashed(name: ByteString): ByteString {
  const [root] = WINDOWS_ROOT.exec(name) ?? [];
  if (!root) return os.normalize(name);
  return (
    (root[1] === ':' ? root.slice(0, 2).toUpperCase() : '/') +
    posix.normalize(name.replaceAll('\\', '/').slice(root.length - 1))
  );
}

function startsAt(path: ByteString, folder: ByteString): boolean {
  if (path.startsWith(folder)) return true;
  // Windows ignores case.
  return (
    !/^\/(?!\/)/.test(path) && path.slice(0, folder.length).toLowerCase() === folder.toLowerCase()
  );
}

/** A start to take off names, and the folder to put in its place. */
interface Swap {
  readonly prefix: ByteString;
  readonly folder: ByteString;
}

/** Each start of `path` that ends in a slash, the shortest first. */
function foldersOf(path: ByteString): ByteString[] {
  return [...path.matchAll(/\/(?!\/)/g)].map(({ index }) => path.slice(0, index + 1));
}

type IsThere = (folder: ByteString, name: ByteString) => boolean;

function isThereAsSpelled(folder: ByteString, name: ByteString): boolean {
  return normalForms(name).some((form) => entryAt(folder + form));
}

function findingMost(
  paths: ByteString[],
  prefixes: ByteString[],
  folder: ByteString,
  isThere: IsThere = isThereAsSpelled,
) {
  let best: Swap | undefined;
  let mostFound = 0;
  for (const prefix of prefixes) {
    const isFound = (path: ByteString) => isThere(folder, path.slice(prefix.length));
    const found = mostFound < paths.length ? paths.filter(isFound).length : 0;
    if (found <= mostFound) continue;
    mostFound = found;
    best = { prefix, folder };
  }
  return best;
}

/** A list is a copy if the folder that its names lead to has a list in the same place. */
function byOriginalList(prefixes: ByteString[], list: ByteString, tree: ByteString) {
  const top = absoluteFolder(tree);
  for (const copy of foldersOf(list).filter((each) => each.startsWith(top))) {
    const prefix = prefixes.findLast(
      (each) =>
        !copy.startsWith(each) &&
        !each.startsWith(copy) &&
        leadsToFile(toFilePath(each + list.slice(copy.length))),
    );
    if (prefix) return { prefix, folder: tree + copy.slice(top.length) };
  }
  return undefined;
}

/** The one swap that is made in all of a list's absolute names. */
class DroppedPrefix {
  #chosen: Swap | undefined;
  /** The deepest folder that has all the names so far, of those on the drive of the first. */
  #common: ByteString | undefined;

  get isChosen(): boolean {
    return this.#chosen !== undefined;
  }

  /** Chooses by the list's own folder, else by its original, else by the top of its tree. */
  choose(
    paths: readonly ByteString[],
    { folder, tree, listName }: Placement,
    isNear: IsThere,
  ): void {
    let common = this.#common ?? paths[0]!.replace(/[^/]*$/, '');
    const voters = paths.filter((path) => startsAt(path, common.slice(0, common.indexOf('/') + 1)));
    for (const path of voters)
      while (!startsAt(path, common)) common = common.replace(/[^/]*\/$/, '');
    this.#common = common;
    const prefixes = foldersOf(common).slice(-MOST_PREFIXES_TRIED);
    this.#chosen = findingMost(voters, prefixes, folder);
    if (tree !== undefined) {
      this.#chosen ??= byOriginalList(prefixes, absoluteFolder(folder) + listName, tree);
      if (tree !== folder) this.#chosen ??= findingMost(voters, prefixes, tree);
    }
    this.#chosen ??= findingMost(voters, prefixes, folder, isNear);
  }

  /** The folder, and the name in it. Nothing for a path outside the prefix. */
  split(path: ByteString): [folder: ByteString, rest: ByteString] | undefined {
    const chosen = this.#chosen;
    return chosen && startsAt(path, chosen.prefix)
      ? [chosen.folder, path.slice(chosen.prefix.length)]
      : undefined;
  }
}

/** Which change of name has led to each file. */
class Claims {
  readonly #paths = new PathSet();
  readonly #changes = new PathSet();

  /** False if a name that was changed otherwise has this file already. */
  add({ path, change }: Located): boolean {
    const both = `${path}\0${change}`;
    if (this.#paths.has(path)) return this.#changes.has(both);
    this.#paths.add(path);
    this.#changes.add(both);
    return true;
  }
}

/** Finds the files of one list. Two entries that name different files never come to mean one. */
export class Locator {
  readonly #placement: Placement;
  readonly #reread: Reread;
  /** Found at first need: a tree may have a list for each of its files. */
  #absolute: { readonly folder: ByteString; readonly tree: ByteString } | undefined;
  readonly #dropped = new DroppedPrefix();
  readonly #near = new NearNames();
  #listed: PathSet | undefined;
  /** While every name has been changed alike, there is nothing to remember. */
  #soleChange: string | undefined;
  #claims: Claims | undefined;
  #count = 0;
  /** The batch in which a prefix to drop was last looked for. */
  #lastVoters: readonly ByteString[] | undefined;

  constructor(placement: Placement, reread: Reread) {
    this.#placement = placement;
    this.#reread = reread;
  }

  /**
   * Takes the list's names in order, a batch at a time. Gives nothing if each of them just starts at
   * the folder, as in nearly every list.
   */
  async locate(names: readonly ByteString[]): Promise<Located[] | undefined> {
    if (names.length > 0 && this.#areUsual(names)) {
      this.#soleChange = '';
      this.#count += names.length;
      return undefined;
    }
    if (this.#placement.exactNames) return names.map((name) => this.#exactly(name));
    const all = names.map((name) => this.#find(name, names));
    this.#soleChange ??= all[0]?.change;
    const isUnlike = ({ change, isRespelled }: Located) =>
      isRespelled || change !== this.#soleChange;
    if (!this.#claims && all.some(isUnlike)) this.#claims = await this.#claimEarlier();
    this.#count += names.length;
    if (this.#claims) return this.#settleClaims(this.#claims, names, all);
    const problem =
      'it is not named as the earlier entries are, and a list this long must then be a file, not a pipe';
    return all.some(isUnlike)
      ? all.map((each) => (isUnlike(each) ? { ...each, problem } : each))
      : all;
  }

  #areUsual(names: readonly ByteString[]): boolean {
    const { isRoot, tree, stripPrefix, foldCase, subject } = this.#placement;
    if (stripPrefix || foldCase || this.#claims || this.#soleChange) return false;
    if (subject && this.#isOfSubject(names[0]!, names)) return false;
    const unusual = isRoot || tree !== undefined ? UNUSUAL_IF_CONFINED : UNUSUAL;
    return names.every((name) => !unusual.test(name) && os.withSlashes(name) === name);
  }

  /**
   * For a name whose file is absent: what is here that it may mean, with the remedy. A file that
   * has an entry of its own is not meant.
   */
  async nearMiss(name: ByteString, path: ByteString): Promise<string | undefined> {
    const { folder, subject, exactNames, foldCase } = this.#placement;
    if (exactNames) return undefined;
    const listed = name.startsWith(folder) ? name.slice(folder.length) : name;
    if (path !== subject && toText(listed)?.includes('\ufffd') !== false)
      return "its name is not whole UTF-8; --encoding names the list's code page";
    const isOther = (each: ByteString) => each !== path && leadsToFile(toFilePath(each));
    for (const near of this.#near.find(folder, path).filter(isOther)) {
      if (await this.#isListed(near)) continue;
      const remedy = foldCase ? 'another entry means it' : '--fold-case checks it, or rename it';
      return `${quoteBytes(near)} is here, with nearly that name; ${remedy}`;
    }
    if (!subject || lastPart(name) !== baseName(subject) || !isOther(subject)) return undefined;
    if (await this.#isListed(subject)) return undefined;
    return `${quoteBytes(subject)} is beside the list; --root and --strip-prefix say where names start`;
  }

  async #isListed(path: ByteString): Promise<boolean> {
    if (this.#listed) return this.#listed.has(path);
    this.#listed = new PathSet();
    try {
      for await (const names of this.#reread(Number.POSITIVE_INFINITY) ?? [])
        for (const name of names)
          for (const each of new Set([name, asOnWindows(withoutPadding(name))]))
            this.#listed.add(this.#exactly(each).path);
    } catch (error) {
      // The first reading reports that.
      if (!hasCode(error, 'ERR_DIGESTD_BAD_LIST')) throw error;
    }
    return this.#listed.has(path);
  }

  get #bounds() {
    const { folder, tree = folder } = this.#placement;
    this.#absolute ??= { folder: absoluteFolder(folder), tree: absoluteFolder(tree) };
    return this.#absolute;
  }

  async #claimEarlier(): Promise<Claims | undefined> {
    const batches = this.#count === 0 ? [] : this.#reread(this.#count);
    if (!batches) return undefined;
    const claims = new Claims();
    for await (const names of batches) for (const name of names) claims.add(this.#exactly(name));
    return claims;
  }

  /** An exact name comes first, and a name whose other spelling is taken is simply absent. */
  #settleClaims(claims: Claims, names: readonly ByteString[], all: Located[]): Located[] {
    for (const [at, located] of all.entries()) {
      if (located.isRespelled || located.problem || claims.add(located)) continue;
      all[at] = {
        ...located,
        problem: `it and another entry would both mean ${quoteBytes(located.path)}`,
      };
    }
    return all.map((each, at) =>
      !each.isRespelled || claims.add(each) ? each : this.#exactly(names[at]!),
    );
  }

  #exactly(listed: ByteString): Located {
    const { folder, isRoot, tree, stripPrefix } = this.#placement;
    const rest = stripped(listed, stripPrefix);
    const change = rest === listed ? '' : 'stripped';
    const name = os.withSlashes(rest);
    if (!isAbsolutePath(name) || (!isRoot && tree === undefined))
      return { path: inFolder(folder, name), isRespelled: false, change };
    const path = os.normalize(name);
    if (path.startsWith(this.#bounds.tree)) return { path, isRespelled: false, change };
    return { path: folder + path.slice(os.rootLength(path)), isRespelled: false, change: 'rooted' };
  }

  #find(listed: ByteString, batch: readonly ByteString[]): Located {
    const found = this.#respell(listed, batch);
    const mayLeave = this.#placement.tree !== undefined && PARENT_PART.test(found.path);
    if (!mayLeave || absoluteFolder(found.path).startsWith(this.#bounds.tree)) return found;
    return {
      ...found,
      problem: `${quoteBytes(listed)} leads out of the tree that is being checked; check a folder that has both`,
    };
  }

  /** Tries other spellings only when the exact name is absent, or may be that of an original. */
  #respell(listed: ByteString, batch: readonly ByteString[]): Located {
    const exact = this.#exactly(listed);
    const { stripPrefix, tree, foldCase, subject } = this.#placement;
    const name = stripped(listed, stripPrefix);
    const isAbsolute = isAbsolutePath(os.withSlashes(name));
    const mayBeOriginal =
      tree !== undefined && isAbsolute && !slashed(name).startsWith(this.#bounds.folder);
    const mayDiffer =
      hasOtherSpellings(name) || foldCase || (subject && this.#isOfSubject(name, batch));
    if (!mayBeOriginal && (!mayDiffer || entryAt(exact.path))) return exact;
    const found =
      mayBeOriginal || WINDOWS_ROOT.test(name)
        ? this.#withoutPrefix(listed, name, batch)
        : this.#respelled(listed, name);
    if (found) return found;
    const beside = subject && this.#isOfSubject(name, batch) ? [subject] : [];
    return this.#among(listed, beside, `beside ${name}`) ?? exact;
  }

  /**
   * Whether a sidecar names just its own file, in the folders of the machine that built it. From
   * another folder, a relative name may mean a copy of the file that is beside the list.
   */
  #isOfSubject(name: ByteString, batch: readonly ByteString[]): boolean {
    const { folder, subject } = this.#placement;
    const base = baseName(subject!);
    if (name === base || !name.includes(base) || lastPart(name) !== base) return false;
    const isPlaced =
      isAbsolutePath(name) ||
      WINDOWS_ROOT.test(name) ||
      absoluteFolder(subject!) === absoluteFolder(folder + base);
    return isPlaced && this.#count === 0 && batch.every((each) => each === batch[0]);
  }

  #respelled(listed: ByteString, name: ByteString): Located | undefined {
    const { folder, foldCase, padsNames } = this.#placement;
    const change = `respelled ${name.replace(/^\.[\\/]/, '')}`;
    const pathOf = (each: ByteString) =>
      isAbsolutePath(each) ? this.#exactly(each).path : inFolder(folder, each);
    const among = (names: ByteString[]) =>
      this.#among(listed, names.flatMap(normalForms).map(pathOf), change);
    const bare = withoutPadding(name) || name;
    const found =
      among([name, name.replaceAll('\\', '/')]) ??
      among([bare, asOnWindows(bare) || bare]) ??
      (foldCase ? this.#among(listed, this.#near.find(folder, pathOf(bare)), change) : undefined);
    const isUnpadded = padsNames && bare !== name && (!found || found.path === pathOf(bare));
    return isUnpadded ? { path: pathOf(bare), isRespelled: true, change, isUnpadded } : found;
  }

  #withoutPrefix(listed: ByteString, name: ByteString, batch: readonly ByteString[]) {
    this.#choosePrefix(batch);
    const [start, rest] = this.#dropped.split(slashed(name)) ?? [];
    if (start === undefined || !rest) return undefined;
    const isInPlace =
      isAbsolutePath(os.withSlashes(name)) && absoluteFolder(start) + rest === slashed(name);
    if (isInPlace)
      return entryAt(start + rest) ? this.#exactly(listed) : this.#respelled(listed, name);
    const change = `dropped ${rest}`;
    const among = (each: ByteString) =>
      this.#among(
        listed,
        normalForms(each).map((form) => start + form),
        change,
      );
    const near = this.#placement.foldCase ? this.#near.find(start, start + rest) : [];
    return (
      among(rest) ??
      among(withoutPadding(rest) || rest) ??
      this.#among(listed, near, change) ?? { path: start + rest, isRespelled: false, change }
    );
  }

  #among(listed: ByteString, paths: readonly ByteString[], change: string): Located | undefined {
    const [path, rival] = existing(paths);
    if (!path || !rival) return path ? { path, isRespelled: true, change } : undefined;
    const problem = `${quoteBytes(listed)} is absent, and it could be ${quoteBytes(path)} or ${quoteBytes(rival)}`;
    return { path, isRespelled: false, change, problem };
  }

  #choosePrefix(batch: readonly ByteString[]): void {
    if (this.#dropped.isChosen || this.#lastVoters === batch) return;
    this.#lastVoters = batch;
    const { stripPrefix, tree } = this.#placement;
    const names = batch.map((name) => stripped(name, stripPrefix));
    const absolute = names.filter(
      (name) => WINDOWS_ROOT.test(name) || (tree !== undefined && name[0] === '/'),
    );
    const isNear: IsThere = (folder, name) => this.#near.find(folder, folder + name).length > 0;
    this.#dropped.choose(absolute.map(slashed), this.#placement, isNear);
  }
}
