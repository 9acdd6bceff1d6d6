import type { EngineDigest } from '#engines';

const SLICE_MS = 1;
const FIRST_PIECE_BYTES = 4096;
const MAX_PIECE_BYTES = 1024 * 1024;

// All feeders share the slice, and then take a turn of the loop each, however many they are.
let spentMs = 0;
let lastTurn: Promise<unknown> = Promise.resolve();

function takeTurn(): Promise<unknown> {
  lastTurn = lastTurn.then(() => new Promise(setImmediate));
  return lastTurn;
}

/** Feeds an engine on this thread, and lets the event loop turn about every millisecond. */
export class SlicedFeeder {
  readonly #digest: EngineDigest;
  // Engines differ in speed by a factor of a thousand, so the size follows the clock.
  #pieceBytes = FIRST_PIECE_BYTES;

  constructor(digest: EngineDigest) {
    this.#digest = digest;
  }

  /** `check` runs after each turn of the loop, and may throw to stop the work. */
  async update(data: Uint8Array, check?: () => void): Promise<void> {
    for (let start = 0; start < data.length; ) {
      if (spentMs >= SLICE_MS) {
        await takeTurn();
        spentMs = 0;
        check?.();
      }
      const piece = data.subarray(start, start + this.#pieceBytes);
      const startedMs = performance.now();
      this.#digest.update(piece);
      const tookMs = performance.now() - startedMs;
      if (tookMs < SLICE_MS / 4 && piece.length === this.#pieceBytes) {
        this.#pieceBytes = Math.min(2 * this.#pieceBytes, MAX_PIECE_BYTES);
      }
      spentMs += tookMs;
      start += piece.length;
    }
  }
}
