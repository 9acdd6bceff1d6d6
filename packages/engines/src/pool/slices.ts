import {
  type AsyncDigest,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  lacks,
} from '#engines';
import { DigestdError, nextTurn, SerialQueue, throwIfAborted } from '#system';

const SLICE_MS = 1;
const FIRST_PIECE_BYTES = 4096;
const MAX_PIECE_BYTES = 1024 * 1024;

// All digests share the slice, and then take a turn of the loop each, however many they are.
let spentMs = 0;
const turns = new SerialQueue();

/** An engine's digest on this thread, which lets the event loop turn about every millisecond. */
export class SlicedDigest implements AsyncDigest {
  readonly #method: DigestMethod;
  readonly #digest: EngineDigest;
  readonly #signal: AbortSignal | undefined;
  // Engines differ in speed by a factor of a thousand, so the size follows the clock.
  #pieceBytes = FIRST_PIECE_BYTES;
  #isDisposed = false;

  constructor(method: DigestMethod, digest = method.create(), signal?: AbortSignal) {
    this.#method = method;
    this.#digest = digest;
    this.#signal = signal;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    const end = this.#hashSlice(data, 0);
    return end < data.length ? this.#hashInTurns(data, end) : undefined;
  }

  async #hashInTurns(data: Uint8Array, from: number): Promise<void> {
    for (let start = from; start < data.length; start = this.#hashSlice(data, start)) {
      await turns.run(nextTurn);
      spentMs = 0;
    }
  }

  /** Hashes for what is left of the slice, and gives the offset that it reached. */
  #hashSlice(data: Uint8Array, from: number): number {
    throwIfAborted(this.#signal);
    if (this.#isDisposed) throw new DigestdError('ERR_DIGESTD_ABORTED', 'The digest was given up');
    let start = from;
    while (start < data.length && spentMs < SLICE_MS) {
      const isWhole = start === 0 && data.length <= this.#pieceBytes;
      const piece = isWhole ? data : data.subarray(start, start + this.#pieceBytes);
      const startedMs = performance.now();
      this.#digest.update(piece);
      const tookMs = performance.now() - startedMs;
      if (tookMs < SLICE_MS / 4 && piece.length === this.#pieceBytes) {
        this.#pieceBytes = Math.min(2 * this.#pieceBytes, MAX_PIECE_BYTES);
      }
      spentMs += tookMs;
      start += piece.length;
    }
    return start;
  }

  async final(outputBytes?: number): Promise<Uint8Array> {
    return this.#digest.final(outputBytes);
  }

  async copy(): Promise<SlicedDigest> {
    if (!this.#digest.copy) throw lacks(this.#method, 'be copied');
    return new SlicedDigest(this.#method, this.#digest.copy(), this.#signal);
  }

  async exportState(): Promise<DigestState> {
    if (!this.#digest.exportState) throw lacks(this.#method, 'export its state');
    return this.#digest.exportState();
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#digest.dispose?.();
  }
}
