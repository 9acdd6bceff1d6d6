import { statSync } from 'node:fs';
import { type ByteString, toBuffer } from '#system';
import { DATABASE_NAME, keyBelow } from '../location.js';
import { NEVER_CHECKED, type PathKey } from '../record.js';
import type { Block, BlockHead } from '../store/block-table.js';
import { Checkpoints } from '../store/checkpoints.js';
import type { Store, TreeNotes } from '../store/store.js';

const MAX_UNSAVED_BLOCKS = 4;
const MAX_BOOKMARKS = 32;
const DAY_MS = 86_400_000;

export function newTreeNotes(prefix: ByteString, adoptedMs: number): TreeNotes {
  const inode = String(statSync(toBuffer(prefix), { bigint: true }).ino);
  return { prefix, inode, adoptedMs, mounts: [] };
}

function identityOf(prefix: ByteString): string | undefined {
  try {
    const { dev, ino } = statSync(toBuffer(prefix), { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/**
 * Keeps what a scan learns of each file: when it was read, and how it looked. That belongs to one
 * tree, so a scan of a backup against the original's database neither uses it nor adds to it.
 */
export class Ledger {
  /** The root of the tree that the database serves, if this run looks at another. */
  readonly original: ByteString | undefined;
  /** Why writing stopped. The scan goes on, so that a full disk hides no finding. */
  failure: unknown;
  readonly #store: Store;
  readonly #prefix: ByteString;
  readonly #startedMs: number;
  readonly #unsaved = new Set<Block>();
  readonly #checkpoints = new Checkpoints();

  constructor(store: Store, prefix: ByteString, startedMs: number) {
    this.#store = store;
    this.#startedMs = startedMs;
    this.#prefix = prefix;
    const { tree, settings } = store;
    if (tree.prefix === prefix) return;
    const served = identityOf(tree.prefix);
    // The same folder, as through a bind mount.
    if (served === identityOf(prefix)) return;
    const here = newTreeNotes(prefix, startedMs);
    const place = keyBelow(prefix, store.path);
    const cameWithTree =
      place !== undefined && [DATABASE_NAME, settings.databaseKey].includes(place);
    if (served && !cameWithTree) {
      this.original = tree.prefix;
    } else if (!served && here.inode === tree.inode) {
      tree.prefix = prefix;
    } else {
      Object.assign(tree, here, { pass: undefined });
    }
  }

  get isKept(): boolean {
    return this.#store.isWritable && this.original === undefined && this.failure === undefined;
  }

  /** Where no record tells which files have waited longest, a budget goes on after this path. */
  bookmark(): PathKey {
    const { tree, blocks } = this.#store;
    // A snapshot may get a fresh copy of the database for each run, and so remember nothing.
    if (tree.adoptedMs === this.#startedMs) return blocks.randomKey();
    if (this.original === undefined || !Array.isArray(tree.bookmarks)) return '';
    // A snapshot with a new name goes on from the one before.
    const own = tree.bookmarks.find(([prefix]) => prefix === this.#prefix);
    return (own ?? tree.bookmarks.at(-1))?.[1] ?? '';
  }

  setBookmark(key: PathKey): void {
    if (this.original === undefined) return;
    const { tree } = this.#store;
    const others = (tree.bookmarks ?? []).filter(([prefix]) => prefix !== this.#prefix);
    tree.bookmarks = [...others.slice(1 - MAX_BOOKMARKS), [this.#prefix, key]];
  }

  *blocks(): Generator<Block, void> {
    for (const block of this.#store.blocks.blocks()) yield this.#forgetForeign(block);
  }

  load(head: BlockHead): Block {
    return this.#forgetForeign(this.#store.blocks.load(head));
  }

  changed(block: Block): void {
    if (this.isKept) this.#unsaved.add(block);
  }

  /** Call it often: it writes when much has changed, and commits now and then. */
  keepUp(): void {
    if (this.#unsaved.size > MAX_UNSAVED_BLOCKS) this.flush();
    this.#checkpoints.whenDue(() => this.checkpoint());
  }

  flush(): void {
    this.write(() => {
      for (const block of this.#unsaved) this.#store.blocks.saveChecks(block);
    });
    this.#unsaved.clear();
  }

  checkpoint(): void {
    this.flush();
    this.write(() => this.#store.checkpoint());
  }

  /** Takes a step that writes, if this run's findings are kept. */
  write(step: () => void): void {
    try {
      if (this.isKept) step();
    } catch (error) {
      this.failure = error;
    }
  }

  #forgetForeign(block: Block): Block {
    const sinceMs = this.original === undefined ? this.#store.tree.adoptedMs : Infinity;
    for (const record of block.records) {
      // A check from the future was made under a wrong clock, and would never grow old.
      if (record.verifiedMs >= sinceMs && record.verifiedMs < this.#startedMs + DAY_MS) continue;
      record.verifiedMs = NEVER_CHECKED.verifiedMs;
      record.seenCtimeUs = NEVER_CHECKED.seenCtimeUs;
    }
    return block;
  }
}
