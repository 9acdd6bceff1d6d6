// A bag is put together in a folder inside its own. What that folder holds tells how far it got:
//
//   no bagit.txt         nothing has been moved
//   bagit.txt and data   the payload is on its way into this `data`
//   bagit.txt alone      `data` is in place, and the tag files are following, bagit.txt last
//
// `undo` takes the same steps backwards, so it too may be cut short anywhere.
import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { isOtherProcess, isPartialFile } from '#integrity/output';
import { type ByteString, DigestdError, toFilePath } from '#system';
import { attempt, exists, makeFolder, moveAll, namesIn, removeFile, removeFolder } from './disk.js';
import { DECLARATION, INFO, MANIFEST_NAME, PAYLOAD } from './format.js';

/** Whether the staged payload is the user's own files, or copies of them. */
export type Method = 'move' | 'copy';

const STAGING_VERSION = '1';
const STAGING_NAME = /^\.digestd-bag-v(\d+)-(move|copy)-([1-9]\d*)$/;
// Above the highest that Linux or macOS gives out.
const UNUSED_PID = '9999999';

const inUseHere = new Set<ByteString>();

export function isStagingName(name: ByteString): boolean {
  return STAGING_NAME.test(name);
}

export function isInterrupted(prefix: ByteString): boolean {
  return namesIn(prefix).some(isStagingName);
}

function isTagFile(name: ByteString): boolean {
  return name === INFO || MANIFEST_NAME.test(name);
}

/** A leftover may have come with someone else's files. A link in it would lead out of the bag. */
function refuseUnlessFolder(path: ByteString): void {
  if (attempt('read', path, (at) => fs.lstatSync(at).isDirectory())) return;
  throw new DigestdError('ERR_DIGESTD_BAG_CONFLICT', `${quoteBytes(path)} is not a folder`);
}

export class Staging {
  readonly name: ByteString;
  /** Each ends in `/`. */
  readonly folder: ByteString;
  readonly payload: ByteString;
  readonly #root: ByteString;
  readonly #method: Method;

  constructor(root: ByteString, method: Method) {
    this.name = `.digestd-bag-v${STAGING_VERSION}-${method}-${process.pid}`;
    this.folder = `${root}${this.name}/`;
    this.payload = `${this.folder}${PAYLOAD}/`;
    this.#root = root;
    this.#method = method;
  }

  /** Keeps other calls in this process away while `work` runs. */
  async hold<Result>(work: () => Promise<Result>): Promise<Result> {
    if (inUseHere.has(this.#root)) throw this.#busy(process.pid);
    inUseHere.add(this.#root);
    try {
      return await work();
    } finally {
      inUseHere.delete(this.#root);
    }
  }

  /** Undoes what an interrupted run left. Says whether there was one. */
  recover(): boolean {
    const leftovers = namesIn(this.#root).filter(isStagingName);
    for (const name of leftovers) {
      this.#refuseUnlessAbandoned(name);
      // Of two runs that find it at once, only one can rename it.
      attempt('take over', this.#root + name, (at) => fs.renameSync(at, toFilePath(this.folder)));
      this.undo();
    }
    return leftovers.length > 0;
  }

  begin(payloadMode: number): void {
    makeFolder(this.folder);
    const rival = namesIn(this.#root).find((name) => name !== this.name && isStagingName(name));
    if (rival) throw this.#busy(Number(STAGING_NAME.exec(rival)![3]));
    makeFolder(this.payload, payloadMode);
  }

  /** Call it once every tag file is in `folder`, bagit.txt last. */
  publish(): void {
    // Moving nothing syncs both folders: the state is on the disk before anything relies on it.
    moveAll([], this.#root, this.folder);
    if (this.#method === 'move') {
      const names = namesIn(this.#root).filter((name) => name !== this.name);
      moveAll(names, this.#root, this.payload);
    }
    moveAll([PAYLOAD], this.folder, this.#root);
    moveAll(namesIn(this.folder).filter(isTagFile), this.folder, this.#root);
    moveAll([DECLARATION], this.folder, this.#root);
    removeFolder(this.folder);
  }

  /** Puts every file back where it was. A bag whose bagit.txt is in place stays a bag. */
  undo(): void {
    if (!exists(this.folder)) return;
    if (exists(this.folder + DECLARATION)) {
      if (!exists(this.payload)) {
        moveAll(namesIn(this.#root).filter(isTagFile), this.#root, this.folder);
        moveAll([PAYLOAD], this.#root, this.folder);
      }
      refuseUnlessFolder(this.folder + PAYLOAD);
      if (this.#method === 'move') moveAll(namesIn(this.payload), this.payload, this.#root);
      removeFile(this.folder + DECLARATION);
      moveAll([], this.folder, this.#root);
    }
    for (const name of namesIn(this.folder)) {
      if (isTagFile(name) || isPartialFile(name)) removeFile(this.folder + name);
    }
    if (this.#method === 'copy') removeCopies(this.payload);
    else if (exists(this.payload)) removeFolder(this.payload);
    removeFolder(this.folder);
  }

  #refuseUnlessAbandoned(name: ByteString): void {
    const [, version, method, pid] = STAGING_NAME.exec(name)!;
    if (isOtherProcess(Number(pid))) {
      const freed = name.replace(/\d+$/, UNUSED_PID);
      const remedy = ` If that is another program, as after a restart, rename ${name} to ${freed}.`;
      throw this.#busy(Number(pid), remedy);
    }
    const path = this.#root + name;
    refuseUnlessFolder(path);
    if (version === STAGING_VERSION && method === this.#method) return;
    const maker =
      version === STAGING_VERSION
        ? `a bag creation ${method === 'move' ? 'in place' : 'to this destination'}`
        : 'another release of digestd';
    throw new DigestdError(
      'ERR_DIGESTD_BAG_CONFLICT',
      `${quoteBytes(path)} was left by ${maker}, and may hold files. Run that again to finish it.`,
    );
  }

  #busy(pid: number, remedy = ''): DigestdError {
    const message = `Process ${pid} is making a bag in ${quoteBytes(this.#root)}. Wait for it to end.${remedy}`;
    return new DigestdError('ERR_DIGESTD_BAG_BUSY', message);
  }
}

function removeCopies(folder: ByteString): void {
  attempt('remove', folder.slice(0, -1), (at) => fs.rmSync(at, { recursive: true, force: true }));
}
