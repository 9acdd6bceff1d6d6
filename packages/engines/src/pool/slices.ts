import { type DigestMethod, type DigestState, type EngineDigest, lacks } from '#engines';
import { nextTurn } from '#system';

const SLICE_MS = 1;
const FIRST_PIECE_BYTES = 4096;
const MAX_PIECE_BYTES = 1024 * 1024;

// All digests share the slice, and then take a turn of the loop each, however many they are.
let spentMs = 0;
let lastTurn: Promise<unknown> = Promise.resolve();

function takeTurn(): Promise<unknown> {
  lastTurn = lastTurn.then(nextTurn);
  return lastTurn;
}

/** An engine's digest on this thread, which lets the event loop turn about every millisecond. */
export class SlicedDigest {
  readonly #method: DigestMethod;
  readonly #digest: EngineDigest;
  readonly #check: (() => void) | undefined;
  // Engines differ in speed by a factor of a thousand, so the size follows the clock.
  #pieceBytes = FIRST_PIECE_BYTES;

  /** `check` runs after each turn of the loop, and may throw to stop the work. */
  constructor(method: DigestMethod, digest = method.create(), check?: () => void) {
    this.#method = method;
    this.#digest = digest;
    this.#check = check;
  }

  async update(data: Uint8Array, check = this.#check): Promise<void> {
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

  async final(outputBytes?: number): Promise<Uint8Array> {
    return this.#digest.final(outputBytes);
  }

  async copy(): Promise<SlicedDigest> {
    if (!this.#digest.copy) throw lacks(this.#method, 'be copied');
    return new SlicedDigest(this.#method, this.#digest.copy(), this.#check);
  }

  async exportState(): Promise<DigestState> {
    if (!this.#digest.exportState) throw lacks(this.#method, 'export its state');
    return this.#digest.exportState();
  }

  dispose(): void {
    this.#digest.dispose?.();
  }
}
