import type { FileHandle } from 'node:fs/promises';
import { checkOptions } from '#sdk';
import { Bio } from '../core/bio.js';
import type { CloseOptions } from '../core/types.js';
import { Descriptor } from './descriptor.js';

/** A file descriptor with no buffer: each operation is one system call. */
export class FdBio extends Bio {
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
