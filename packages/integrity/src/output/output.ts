import { fstatSync, writeSync } from 'node:fs';
import { forTerminal } from '#integrity/names';
import { type ByteString, ioError, nodeTty, os, systemCodeOf } from '#system';

const BUFFER_BYTES = 64 * 1024;
const LONGEST_PAUSE_MS = 32;
const LINUX_MAJORS = { devNull: 1, pseudoTerminal: 136 };

export function isTerminal(fd: number): boolean {
  const stats = fstatSync(fd);
  if (!stats.isCharacterDevice()) return false;
  // `node:tty` loads all of streams and sockets, so the two usual cases are told by their numbers.
  const major = process.platform === 'linux' ? (stats.rdev >> 8) & 0xfff : undefined;
  if (major === LINUX_MAJORS.devNull) return false;
  return major === LINUX_MAJORS.pseudoTerminal || nodeTty().isatty(fd);
}

/** Writes all of `data`, and waits while a non-blocking descriptor is full. Throws Node's errors. */
export function writeFully(fd: number, data: Uint8Array): void {
  if (os.writeToConsole(fd, data)) return;
  let pauseMs = 0.25;
  for (let done = 0; done < data.length; ) {
    try {
      done += writeSync(fd, data, done);
      pauseMs = 0.25;
    } catch (error) {
      if (systemCodeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pauseMs);
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    }
  }
}

/**
 * Buffered, synchronous writes to a descriptor, so a slow reader slows the writer and memory stays
 * flat. A failure throws `ERR_DIGESTD_IO` with its `systemCode`.
 */
export class Output {
  protected readonly fd: number;
  readonly #label: string;
  readonly #buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  #used = 0;
  #isEmpty = true;
  #isTerminal: boolean | undefined;

  /** `label` names the destination in errors. */
  constructor(fd: number, label: string) {
    this.fd = fd;
    this.#label = label;
  }

  get isTerminal(): boolean {
    this.#isTerminal ??= isTerminal(this.fd);
    return this.#isTerminal;
  }

  get isEmpty(): boolean {
    return this.#isEmpty;
  }

  /** Text goes out as UTF-8. The caller may reuse `data` at once. */
  write(data: string | Uint8Array): void {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    this.#isEmpty &&= bytes.length === 0;
    if (bytes.length > BUFFER_BYTES - this.#used) this.flush();
    if (bytes.length > BUFFER_BYTES) {
      this.send(bytes);
      return;
    }
    this.#buffer.set(bytes, this.#used);
    this.#used += bytes.length;
  }

  /** For lines with names in them: exact in a file or a pipe, and harmless on a terminal. */
  writeByteString(bytes: ByteString): void {
    const text = this.isTerminal ? forTerminal(bytes) : bytes;
    if (text.length > BUFFER_BYTES - this.#used) {
      this.write(Buffer.from(text, 'latin1'));
    } else {
      this.#isEmpty &&= text === '';
      this.#used += this.#buffer.write(text, this.#used, 'latin1');
    }
  }

  flush(): void {
    const used = this.#used;
    this.#used = 0;
    if (used > 0) this.send(this.#buffer.subarray(0, used));
  }

  protected send(bytes: Uint8Array): void {
    try {
      writeFully(this.fd, bytes);
    } catch (error) {
      throw this.failure(error);
    }
  }

  protected failure(cause: unknown): Error {
    return ioError(`Cannot write to ${this.#label}`, cause);
  }
}
