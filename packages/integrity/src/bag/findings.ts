import { systemText } from '#integrity/names';
import { type ByteString, toBuffer } from '#system';
import type { BagOptions, BagStatus } from './types.js';

/** Counts findings as it passes them on. A verdict comes from these counts alone. */
export class Findings {
  errors = 0;
  warnings = 0;
  readonly #listener: BagOptions['onFinding'];

  constructor({ onFinding }: BagOptions) {
    this.#listener = onFinding;
  }

  add(status: BagStatus, path: ByteString, message: string, line?: number): void {
    if (status === 'warning') this.warnings++;
    else this.errors++;
    this.#listener?.({ path: toBuffer(path), status, ...(line && { line }), message });
  }

  unreadable(path: ByteString, error: Error): void {
    this.add('unreadable', path, systemText(error));
  }
}
