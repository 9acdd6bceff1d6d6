import { close, read, write } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { checkOptions } from '#sdk';
import { DigestdError, hasCode, ioError, loadAddon } from '#system';
import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { checkWhole, freed } from '../core/errors.js';
import type { CloseOptions } from '../core/types.js';

const MAX_CALL_BYTES = 16 * 1024 * 1024;

/** The system calls on one file descriptor, with their results in a BIO's terms. */
export class Descriptor {
  readonly fd: number;
  readonly #handle: FileHandle | undefined;
  readonly #name: string;
  readonly #calls = new Set<Promise<unknown>>();
  #position: number | null;
  #released = false;

  /** With a `position` it keeps its own. Without, it uses the offset that the system shares. */
  constructor(file: number | FileHandle, name?: string, position: number | null = null) {
    this.#handle = typeof file === 'number' ? undefined : file;
    this.fd = checkWhole('A file descriptor', this.#handle?.fd ?? (file as number), 0);
    this.#name = name ?? `descriptor ${this.fd}`;
    this.#position = position;
  }

  get keepsPosition(): boolean {
    return this.#position !== null;
  }

  async read(maxBytes: number): Promise<Buffer | null> {
    const data = Buffer.allocUnsafe(Math.min(maxBytes, MAX_CALL_BYTES));
    const count = await this.#transfer('read', data);
    if (count === undefined) return NO_BYTES;
    return count === 0 ? null : data.subarray(0, count);
  }

  async write(data: Buffer): Promise<number> {
    return (await this.#transfer('write', data.subarray(0, MAX_CALL_BYTES))) ?? 0;
  }

  seek(position: number): void {
    if (this.#position === null) this.#moveSharedOffset(position, false);
    else this.#position = position;
  }

  tell(): number {
    return this.#position ?? this.#moveSharedOffset(0, true);
  }

  async release(shouldClose: boolean): Promise<void> {
    this.#released = true;
    if (!shouldClose) return;
    // A call that has not started yet would meet whichever file got the number next.
    await Promise.allSettled(this.#calls);
    const failure = this.#handle
      ? await this.#handle.close().catch((error: Error) => error)
      : await new Promise((resolve) => close(this.fd, resolve));
    if (failure) throw ioError(`Cannot close ${this.#name}`, failure);
  }

  /** Gives `undefined` if a non-blocking descriptor is not ready. */
  #transfer(action: 'read' | 'write', data: Buffer): Promise<number | undefined> {
    if (this.#released) throw freed();
    const call = new Promise<number | undefined>((resolve, reject) => {
      const done = (error: Error | null, count: number) => {
        this.#calls.delete(call);
        if (hasCode(error, 'EAGAIN')) return resolve(undefined);
        if (error) return reject(ioError(`Cannot ${action} ${this.#name}`, error));
        if (this.#position !== null) this.#position += count;
        resolve(count);
      };
      if (action === 'read') read(this.fd, data, 0, data.length, this.#position, done);
      else write(this.fd, data, 0, data.length, this.#position, done);
    });
    this.#calls.add(call);
    return call;
  }

  #moveSharedOffset(offset: number, isRelative: boolean): number {
    const addon = loadAddon();
    if (!addon) {
      const message = `Seeking in ${this.#name} needs the native addon. Run "digestd doctor".`;
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
    }
    const result = addon.seekDescriptor(this.fd, offset, isRelative);
    if (result < 0) throw ioError(`Cannot seek in ${this.#name}`, result);
    return result;
  }
}

/** A file descriptor with no buffer: each operation is one system call. */
export class FdBio extends Bio {
  override readonly methodName: string = 'file descriptor';
  override readonly methodType: number = BIO_TYPE.FD;
  readonly #descriptor: Descriptor;
  #sawEnd = false;

  /** The descriptor stays open after `free`, unless `closeOnFree` is set. */
  constructor(fd: number | FileHandle, options: CloseOptions = {}) {
    super();
    checkOptions(options, ['closeOnFree']);
    this.#descriptor = new Descriptor(fd);
    this.closeOnFree = options.closeOnFree ?? false;
  }

  get fd(): number {
    return this.#descriptor.fd;
  }

  protected override async onRead(maxBytes: number): Promise<Buffer | null> {
    const data = await this.#descriptor.read(maxBytes);
    this.#sawEnd = data === null;
    return data;
  }

  protected override onWrite(data: Buffer): Promise<number> {
    return this.#descriptor.write(data);
  }

  protected override onReset(): void {
    this.onSeek(0);
  }

  protected override onEof(): boolean {
    return this.#sawEnd;
  }

  protected override onSeek(position: number): void {
    this.#descriptor.seek(position);
    this.#sawEnd = false;
  }

  protected override onTell(): number {
    return this.#descriptor.tell();
  }

  protected override onCtrl(command: string, argument: unknown): unknown {
    return command === 'fd' ? this.fd : super.onCtrl(command, argument);
  }

  protected override onFree(): Promise<void> {
    return this.#descriptor.release(this.closeOnFree);
  }
}
