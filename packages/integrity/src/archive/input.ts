import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { changedBetween } from '#integrity/source';
import {
  type ByteString,
  DigestdError,
  identityOfStat,
  ioError,
  loadAddon,
  toFilePath,
} from '#system';
import { chunksOf } from '#system/files';
import { ByteReader } from '../source/byte-reader.js';

const CHUNK_BYTES = 1 << 20;
const START_BYTES = 512;

/** A file that the user named, a pipe, or `-`. It is opened once, and its start tells what it is. */
export class Input {
  readonly label: string;
  readonly fd: number;
  readonly bytes: ByteReader;
  readonly #stat: fs.BigIntStats;

  constructor(path: ByteString, { bypassCache }: { readonly bypassCache?: boolean } = {}) {
    this.label = path === '-' ? 'standard input' : quoteBytes(path);
    try {
      this.fd = path === '-' ? 0 : fs.openSync(toFilePath(path), 'r');
      this.#stat = fs.fstatSync(this.fd, { bigint: true });
    } catch (error) {
      throw this.failure(error);
    }
    if (bypassCache && this.isRegular) loadAddon()?.dropCachedPages(this.fd);
    this.bytes = new ByteReader(this.#chunks());
  }

  get isRegular(): boolean {
    return this.#stat.isFile();
  }

  get identity(): string {
    return identityOfStat(this.#stat);
  }

  async start(): Promise<ByteString> {
    return (await this.bytes.peek(START_BYTES)).toString('latin1');
  }

  failure(error: unknown): DigestdError {
    return ioError(`Cannot read ${this.label}`, error);
  }

  get hasChanged(): boolean {
    const now = fs.fstatSync(this.fd, { bigint: true });
    return changedBetween(this.#stat, now, Number(now.size));
  }

  refuseIfChanged(): void {
    if (this.hasChanged)
      throw new DigestdError('ERR_DIGESTD_IO', `${this.label} changed while it was read`);
  }

  async close(): Promise<void> {
    await this.bytes.close();
    if (this.fd !== 0) fs.closeSync(this.fd);
  }

  async *#chunks(): AsyncGenerator<Buffer, void> {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    try {
      yield* chunksOf(this.fd, { isRegular: this.isRegular, buffer });
    } catch (error) {
      throw this.failure(error);
    }
  }
}
