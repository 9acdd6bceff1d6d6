import { existsSync, statSync } from 'node:fs';
import { type ByteString, toBuffer } from '#system';
import { keyBelow } from '../location.js';
import { NEVER_CHECKED } from '../record.js';
import type { Block, BlockHead } from '../store/block-table.js';
import { Checkpoints } from '../store/checkpoints.js';
import type { Store, TreeNotes } from '../store/store.js';

const MAX_UNSAVED_BLOCKS = 4;
const DAY_MS = 86_400_000;

export function newTreeNotes(prefix: ByteString, adoptedMs: number): TreeNotes {
  const inode = String(statSync(toBuffer(prefix), { bigint: true }).ino);
  return { prefix, inode, adoptedMs, mounts: [] };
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
  readonly #startedMs: number;
  readonly #unsaved = new Set<Block>();
  readonly #checkpoints = new Checkpoints();

  constructor(store: Store, prefix: ByteString, startedMs: number) {
    this.#store = store;
    this.#startedMs = startedMs;
    const { tree } = store;
    if (tree.prefix === prefix) return;
    const here = newTreeNotes(prefix, startedMs);
    if (keyBelow(prefix, store.path) === undefined && existsSync(toBuffer(tree.prefix))) {
      this.original = tree.prefix;
    } else if (here.inode === tree.inode && !existsSync(toBuffer(tree.prefix))) {
      tree.prefix = prefix;
    } else {
      Object.assign(tree, here, { pass: undefined });
    }
  }

  get isKept(): boolean {
    return this.#store.isWritable && this.original === undefined && this.failure === undefined;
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
    this.#write(() => {
      for (const block of this.#unsaved) this.#store.blocks.saveChecks(block);
    });
    this.#unsaved.clear();
  }

  checkpoint(): void {
    this.flush();
    this.#write(() => this.#store.checkpoint());
  }

  #write(step: () => void): void {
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
