import type { ByteString } from '#system';
import type { Visit } from './visit.js';

interface Inode {
  readonly ctimeUs: number;
  linksLeft: number;
  /** The links that wait for the first one's digest. Undefined once it is known. */
  waiting: Visit[] | undefined;
  content: ByteString;
}

// Links may lie outside the tree and never come. Past this many, small files are read again.
const MAX_SMALL_INODES = 200_000;
const LARGE_BYTES = 1 << 20;

/** Lets all the names of a file share one read. */
export class HardLinks {
  readonly #inodes = new Map<string, Inode>();
  readonly #leaders = new Map<Visit, Inode>();
  readonly #onDone: (visit: Visit) => void;

  constructor(onDone: (visit: Visit) => void) {
    this.#onDone = onDone;
  }

  /** True if another name's read serves this one, now or later. */
  share(visit: Visit): boolean {
    if (visit.inode === undefined) return false;
    const inode = this.#inodes.get(visit.inode);
    if (!inode) {
      if (this.#inodes.size < MAX_SMALL_INODES || visit.size >= LARGE_BYTES) this.#lead(visit);
      return false;
    }
    if (inode.ctimeUs !== visit.ctimeUs) return false;
    if (--inode.linksLeft === 0) this.#inodes.delete(visit.inode);
    if (inode.waiting) {
      inode.waiting.push(visit);
    } else {
      visit.content = inode.content;
      this.#onDone(visit);
    }
    return true;
  }

  /** Passes the outcome of a read to the names that waited for it. */
  release(leader: Visit): void {
    const inode = leader.inode === undefined ? undefined : this.#leaders.get(leader);
    if (!inode) return;
    this.#leaders.delete(leader);
    const isUnstable = leader.isUnstable || leader.ctimeUs !== inode.ctimeUs;
    for (const visit of inode.waiting!) {
      this.#onDone(
        Object.assign(visit, { content: leader.content, error: leader.error, isUnstable }),
      );
    }
    inode.waiting = undefined;
    inode.content = leader.content;
    if (isUnstable || leader.error) this.#inodes.delete(leader.inode!);
  }

  #lead(visit: Visit): void {
    const inode = { ctimeUs: visit.ctimeUs, linksLeft: visit.links - 1, waiting: [], content: '' };
    this.#inodes.set(visit.inode!, inode);
    this.#leaders.set(visit, inode);
  }
}
