import { FINISHED, type FileTable, TAKEN } from '#system/files';
import type { ScanRows } from './types.js';

/** A batch in the window. */
export interface Slot<Item> {
  readonly items: readonly Item[];
  readonly table: FileTable;
  /** The counts of its rows that have finished, and of those that were handed on. */
  finished: number;
  taken: number;
}

function takeRun(stages: Uint8Array, start: number, rows: number[]): number {
  let row = start;
  for (; row < stages.length && stages[row] === FINISHED; row++) rows.push(row);
  stages.fill(TAKEN, start, row);
  return row;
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
    const slot = { items, table, finished: 0, taken: 0 };
    if (this.#isOrdered) this.#slots.push(slot);
    this.unfinished += items.length;
    this.untaken += items.length;
    return slot;
  }

  /** For rows that are newly marked as finished in the slot's table. */
  count(slot: Slot<Item>, rows: number): void {
    if (!this.#isOrdered && rows > 0 && slot.finished === slot.taken) this.#slots.push(slot);
    slot.finished += rows;
    this.unfinished -= rows;
  }

  /** Rows of one batch, if any are ready. */
  take(): ScanRows<Item> | undefined {
    const slot = this.#slots[0];
    if (!slot) return undefined;
    const { items, table } = slot;
    const { stages } = table;
    const rows: number[] = [];
    if (this.#isOrdered) takeRun(stages, slot.taken, rows);
    else {
      for (let row = stages.indexOf(FINISHED); row >= 0; ) {
        row = stages.indexOf(FINISHED, takeRun(stages, row, rows));
      }
    }
    if (rows.length === 0) return undefined;
    slot.taken += rows.length;
    this.untaken -= rows.length;
    if (!this.#isOrdered || slot.taken === items.length) this.#slots.shift();
    return { items, table, rows };
  }
}
