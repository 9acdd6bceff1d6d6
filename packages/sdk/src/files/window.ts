import type { FileTable } from '#system/files';
import type { ScanRows } from './types.js';

/** A batch in the window. */
export class Slot<Item> {
  readonly items: readonly Item[];
  readonly table: FileTable;
  readonly isFinished: Uint8Array;
  /** Out of order: the rows that have finished, and are not yet taken. */
  ready: number[] = [];
  taken = 0;

  constructor(items: readonly Item[], table: FileTable) {
    this.items = items;
    this.table = table;
    this.isFinished = new Uint8Array(items.length);
  }
}

/** Hands rows on in the order in which they were given, or else as they finish. */
export class ResultWindow<Item> {
  unfinished = 0;
  /** Finished or not. */
  untaken = 0;
  readonly #isOrdered: boolean;
  /** In order: each batch that has rows to take. Otherwise: those that have some ready. */
  readonly #slots: Slot<Item>[] = [];

  constructor(isOrdered: boolean) {
    this.#isOrdered = isOrdered;
  }

  open(items: readonly Item[], table: FileTable): Slot<Item> {
    const slot = new Slot(items, table);
    if (this.#isOrdered) this.#slots.push(slot);
    this.unfinished += items.length;
    this.untaken += items.length;
    return slot;
  }

  finish(slot: Slot<Item>, row: number): void {
    slot.isFinished[row] = 1;
    this.unfinished--;
    if (!this.#isOrdered && slot.ready.push(row) === 1) this.#slots.push(slot);
  }

  /** Rows of one batch, if any are ready. */
  take(): ScanRows<Item> | undefined {
    const slot = this.#slots[0];
    if (!slot) return undefined;
    const { items, table, isFinished, ready: rows } = slot;
    if (this.#isOrdered) for (let row = slot.taken; isFinished[row] === 1; row++) rows.push(row);
    if (rows.length === 0) return undefined;
    slot.ready = [];
    slot.taken += rows.length;
    this.untaken -= rows.length;
    if (!this.#isOrdered || slot.taken === items.length) this.#slots.shift();
    return { items, table, rows };
  }
}
