import { fstatSync, open, type Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { promisify } from 'node:util';
import { checkOptions } from '#sdk';
import { type Awaitable, invalidArgument, ioError, SerialQueue } from '#system';
import { Bio } from '../core/bio.js';
import { BIO_TYPE } from '../core/bio-type.js';
import { NO_BYTES } from '../core/bytes.js';
import { pollInterval } from '../core/condition.js';
import { unsupported } from '../core/errors.js';
import { Inbox, type Refill } from '../core/inbox.js';
import { Outbox } from '../core/outbox.js';
import type { CloseOptions, ReadOptions } from '../core/types.js';
import { Descriptor } from './fd-bio.js';

export interface FileOptions extends CloseOptions {
  /** The permission bits of a file that is created, before the umask. */
  readonly permissions?: number;
}

// Each system call costs a round trip to Node's thread pool, so reads grow while they come back full.
const FIRST_READ_BYTES = 64 * 1024;
const MAX_READ_BYTES = 1024 * 1024;
const WRITE_BUFFER_BYTES = 256 * 1024;

/** A buffered file, as in C's stdio. `flush` and `free` write the buffer out. */
export class FileBio extends Bio {
  override readonly methodName: string = 'FILE pointer';
  override readonly methodType: number = BIO_TYPE.FILE;
  readonly #input = new Inbox();
  readonly #output = new Outbox();
  // Reads and writes share one position, so here they cannot overlap.
  readonly #turns = new SerialQueue();
  readonly #descriptor: Descriptor;
  #access: FileAccess = { writable: true, appends: false };
  #readBytes = FIRST_READ_BYTES;
  #readAhead: Promise<Buffer | null> | undefined;
  #sawEnd = false;

  /** Wraps an open file, which stays open after `free` unless `closeOnFree` is set. */
  constructor(file: number | FileHandle, options: CloseOptions = {}) {
    super();
    checkOptions(options, ['closeOnFree']);
    this.#descriptor = file instanceof Descriptor ? file : new Descriptor(file);
    this.closeOnFree = options.closeOnFree ?? false;
  }

  /** `mode` is as for fopen(3): `r`, `w` or `a`, with `+`, `x` and `b`. */
  static async open(
    path: string | Buffer | URL,
    mode = 'r',
    options: FileOptions = {},
  ): Promise<FileBio> {
    checkOptions(options, ['permissions', 'closeOnFree']);
    const { descriptor, access } = await openFile(path, mode, options.permissions);
    // Descriptor is not public, so the constructor's signature leaves it out.
    const file = descriptor as unknown as FileHandle;
    const bio = new FileBio(file, { closeOnFree: options.closeOnFree ?? true });
    bio.#access = access;
    return bio;
  }

  get fd(): number {
    return this.#descriptor.fd;
  }

  protected override onRead(maxBytes: number, options: ReadOptions): Awaitable<Buffer | null> {
    const minBytes = options.partial ? 1 : maxBytes;
    return this.#turns.run(() =>
      this.#input.length >= minBytes
        ? this.#input.take(maxBytes)
        : this.#afterOutput(() => this.#input.read(minBytes, maxBytes, this.#refill)),
    );
  }

  protected override onGets(maxBytes: number): Awaitable<Buffer | null> {
    return this.#turns.run(() =>
      this.#afterOutput(() => this.#input.readLine(maxBytes, this.#refill)),
    );
  }

  protected override onWrite(data: Buffer): Awaitable<number> {
    if (!this.#access.writable) throw unsupported(this, 'write when it was opened with "r"');
    return this.#turns.run(async () => {
      this.#output.throwDeferred();
      await this.#giveBackInput();
      if (this.#output.length + data.length > WRITE_BUFFER_BYTES && !(await this.#drain()))
        return 0;
      if (data.length < WRITE_BUFFER_BYTES) {
        this.#output.hold(data);
        return data.length;
      }
      let taken = 0;
      for (let count = 1; count > 0 && taken < data.length; taken += count) {
        count = await this.#output.offer(this.#descriptor, data.subarray(taken), taken > 0);
      }
      this.#followAppend();
      return taken;
    });
  }

  protected override onFlush(): Awaitable<boolean> {
    return this.#turns.run(() => this.#drain());
  }

  protected override onReset(): Promise<void> {
    return this.onSeek(0);
  }

  protected override onEof(): boolean {
    return this.#sawEnd && this.#input.length === 0;
  }

  protected override onWpending(): number {
    return this.#output.length;
  }

  protected override async onSeek(position: number): Promise<void> {
    await this.#drainAll();
    await this.#landReadAhead();
    this.#descriptor.seek(position);
    this.#forgetInput();
  }

  protected override async onTell(): Promise<number> {
    if (this.#access.appends) await this.#drainAll();
    await this.#landReadAhead();
    return this.#descriptor.tell() - this.#input.length + this.#output.length;
  }

  protected override onCtrl(command: string, argument: unknown): unknown {
    return command === 'fd' ? this.fd : super.onCtrl(command, argument);
  }

  protected override async onFree(): Promise<void> {
    try {
      await this.#turns.run(() => this.#drainAll());
      // Whoever reads on should find the bytes that were only buffered.
      if (!this.closeOnFree) await this.#giveBackInput();
    } finally {
      await this.#descriptor.release(this.closeOnFree);
    }
  }

  readonly #refill: Refill = async () => {
    const reading = this.#readAhead ?? this.#descriptor.read(this.#readBytes);
    this.#readAhead = undefined;
    const chunk = await reading;
    this.#sawEnd = chunk === null;
    if (chunk?.length === this.#readBytes) {
      this.#readBytes = Math.min(2 * this.#readBytes, MAX_READ_BYTES);
      if (this.#descriptor.keepsPosition) {
        this.#readAhead = this.#descriptor.read(this.#readBytes);
        // The next refill reports a failure.
        this.#readAhead.catch(() => {});
      }
    }
    return this.#input.accept(chunk);
  };

  async #afterOutput(read: () => Promise<Buffer | null>): Promise<Buffer | null> {
    return this.#output.length === 0 || (await this.#drain()) ? read() : NO_BYTES;
  }

  async #drain(): Promise<boolean> {
    this.#output.throwDeferred();
    if (this.#output.length === 0) return true;
    const done = await this.#output.drain(this.#descriptor);
    this.#followAppend();
    return done;
  }

  async #drainAll(): Promise<void> {
    while (!(await this.#drain())) await pollInterval();
  }

  #followAppend(): void {
    if (this.#access.appends && this.#descriptor.keepsPosition) {
      this.#descriptor.seek(fstatSync(this.fd).size);
    }
  }

  async #landReadAhead(): Promise<void> {
    const reading = this.#readAhead;
    this.#readAhead = undefined;
    // A failed read did not move the position, so the caller meets the fault on reaching it.
    if (reading) this.#input.accept(await reading.catch(() => null));
  }

  /** Moves the file's position back to the first byte that the caller has not had. */
  async #giveBackInput(): Promise<void> {
    if (this.#readAhead) await this.#landReadAhead();
    if (this.#input.length === 0 || !hasPositions(fstatSync(this.fd))) return;
    this.#descriptor.seek(this.#descriptor.tell() - this.#input.length);
    this.#forgetInput();
  }

  #forgetInput(): void {
    this.#input.clear();
    this.#readBytes = FIRST_READ_BYTES;
    this.#sawEnd = false;
  }
}

export interface FileAccess {
  readonly writable: boolean;
  readonly appends: boolean;
}

function hasPositions(stats: Stats): boolean {
  return stats.isFile() || stats.isBlockDevice();
}

/** Opens a file as fopen(3) would. */
export async function openFile(
  path: string | Buffer | URL,
  mode: string,
  permissions: number | undefined,
): Promise<{ descriptor: Descriptor; access: FileAccess }> {
  if (!/^(r[+b]{0,2}|[wa][+bx]{0,3})$/.test(mode)) {
    throw invalidArgument(`"${mode}" is not a file mode. Use r, w or a, with + or x if need be.`);
  }
  const updates = mode.includes('+');
  const flags = `${mode[0]}${mode.includes('x') ? 'x' : ''}${updates ? '+' : ''}`;
  const name = JSON.stringify(String(path));
  const fd = await promisify(open)(path, flags, permissions).catch((error) => {
    throw ioError(`Cannot open ${name}`, error);
  });
  const stats = fstatSync(fd);
  const appends = mode[0] === 'a';
  const start = appends && !updates ? stats.size : 0;
  return {
    descriptor: new Descriptor(fd, name, hasPositions(stats) ? start : null),
    access: { writable: mode[0] !== 'r' || updates, appends },
  };
}
