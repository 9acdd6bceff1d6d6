import { statSync } from 'node:fs';
import { type ByteString, identityOf, toFilePath } from '#system';
import { DATABASE_NAME, keyBelow } from '../location.js';
import { NEVER_CHECKED, type PathKey } from '../record.js';
import type { Block, BlockHead } from '../store/block-table.js';
import { Checkpoints, type Store, type TreeNotes } from '../store/store.js';

const MAX_UNSAVED_BLOCKS = 4;
const MAX_BOOKMARKS = 32;
const DAY_MS = 86_400_000;

export function newTreeNotes(prefix: ByteString, adoptedMs: number): TreeNotes {
  const inode = String(statSync(toFilePath(prefix), { bigint: true }).ino);
  return { prefix, inode, adoptedMs, mounts: [] };
}

/** Not so for a database that is merely kept on a backup's disk, or is a hard link of the original's. */
function cameWithTree({ path, settings, tree }: Store, prefix: ByteString): boolean {
  const key = keyBelow(prefix, path);
  if (key === undefined || (key !== DATABASE_NAME && key !== settings.databaseKey)) return false;
  return identityOf(tree.prefix + key) !== identityOf(path);
}

/** The roots of two disks, or of two snapshots, often have one inode number. */
function isRenamed({ inode }: TreeNotes, here: TreeNotes): boolean {
  const deviceOf = (folder: ByteString) => statSync(toFilePath(folder), { bigint: true }).dev;
  return here.inode === inode && deviceOf(here.prefix) === deviceOf(`${here.prefix}..`);
}

/**
 * Keeps what a scan learns of each file: when it was read, and how it looked. That belongs to one
 * tree, so a scan of a backup against the original's database neither uses it nor adds to it.
 */
export class CheckLog {
  /** The root of the tree that the database serves, if this run looks at another. */
  readonly original: ByteString | undefined;
  /** Why writing stopped. The scan goes on, so that a full disk hides no finding. */
  failure: unknown;
  readonly #store: Store;
  readonly #prefix: ByteString;
  readonly #startedMs: number;
  // Not a Set, whose outdated tables would keep the blocks alive until V8's next full collection.
  readonly #unsaved: Block[] = [];
  readonly #checkpoints = new Checkpoints();

  /** With `isMoveConfirmed`, a tree that is gone is taken to have moved to `prefix`. */
  constructor(store: Store, prefix: ByteString, startedMs: number, isMoveConfirmed: boolean) {
    this.#store = store;
    this.#startedMs = startedMs;
    this.#prefix = prefix;
    const { tree } = store;
    if (tree.prefix === prefix) return;
    const served = identityOf(tree.prefix);
    // The same folder, as through a bind mount.
    if (served === identityOf(prefix)) return;
    const here = newTreeNotes(prefix, startedMs);
    // An import that found none of its files serves no tree yet.
    const isVacant = tree.prefix === '' || (!served && isMoveConfirmed);
    if (!served && isRenamed(tree, here)) tree.prefix = prefix;
    else if (isVacant || cameWithTree(store, prefix))
      Object.assign(tree, here, { pass: undefined });
    else this.original = tree.prefix;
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

  /** With `only`, just those that may have such a path. */
  *blocks(only?: ReadonlySet<PathKey>): Generator<Block, void> {
    const { blocks } = this.#store;
    for (const block of only ? blocks.blocksWithin(only) : blocks.blocks())
      yield this.#forgetForeign(block);
  }

  load(head: BlockHead): Block {
    return this.#forgetForeign(this.#store.blocks.load(head));
  }

  changed(block: Block): void {
    if (!this.#unsaved.includes(block) && this.isKept) this.#unsaved.push(block);
  }

  /** Call it often: it writes when much has changed, and commits now and then. */
  keepUp(): void {
    if (this.#unsaved.length > MAX_UNSAVED_BLOCKS) this.flush();
    this.#checkpoints.whenDue(() => this.checkpoint());
  }

  flush(): void {
    this.write(() => {
      for (const block of this.#unsaved) this.#store.blocks.saveChecks(block);
    });
    this.#unsaved.length = 0;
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
