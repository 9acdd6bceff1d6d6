import fs from 'node:fs';
import { promisify } from 'node:util';
import { quoteBytes } from '#integrity/names';
import { type ByteString, DigestdError, ioError, throwIfAborted, toFilePath } from '#system';
import { chunksOf } from '#system/files';
import { type HashFilesOptions, hashFiles, regularFile } from './hash-files.js';

export interface Copy {
  readonly from: ByteString;
  /** Must not exist. After a failure, the caller removes what was written. */
  readonly to: ByteString;
  /** The digests that the copy must have, joined. Without them, the source is hashed too. */
  readonly expected?: ByteString;
}

export interface CopyOptions<Item extends Copy> extends HashFilesOptions {
  readonly keepsTimes?: boolean;
  /** For progress. A copy with no `expected` digests takes two reads. */
  readonly totalReads?: number;
  /** Called in order, once the copy is on the disk and has been read back. */
  onCopied?(copy: Item, digests: readonly Buffer[], size: number): void;
}

const BATCH_FILES = 256;
// As many as Node has threads for file work: their waits for the disk then overlap.
const COPIES_AT_ONCE = 4;
const CHUNK_BYTES = 1 << 20;
// The disk starts on a large copy while the rest is still being written.
const FLUSH_BYTES = 16 << 20;

const [write, fsync] = [promisify(fs.write), promisify(fs.fsync)];

function mismatch(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_COPY_DIFFERS', message);
}

function changed(path: ByteString): DigestdError {
  return mismatch(
    `${quoteBytes(path)} changed while it was being copied. Try again when it is at rest.`,
  );
}

/** Makes durable copies, one at a time. */
class Copier {
  readonly #options: CopyOptions<Copy>;
  #mayClone = true;

  constructor(options: CopyOptions<Copy>) {
    this.#options = options;
  }

  async copy({ from, to }: Copy): Promise<void> {
    let source: number | undefined;
    let target: number | undefined;
    try {
      // A pipe in its place must not hold up the opening.
      source = fs.openSync(toFilePath(from), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      const stat = fs.fstatSync(source);
      if (!stat.isFile()) throw changed(from);
      // The copy has a new owner, whose rights a set-ID bit would hand out.
      const mode = stat.mode & 0o777;
      const isClone = mode === (stat.mode & 0o7777) && (await this.#clone(from, to));
      target = fs.openSync(toFilePath(to), isClone ? 'r' : 'wx', mode);
      if (!isClone && (await this.#pump(source, target, stat.size)) !== stat.size)
        throw changed(from);
      try {
        fs.fchmodSync(target, mode);
      } catch {
        // FAT and many shares have no modes. The copy is still no more open than its source.
      }
      // As text, since Node takes a negative number, a time before 1970, for "now".
      if (this.#options.keepsTimes)
        fs.futimesSync(target, String(stat.atimeMs / 1000), String(stat.mtimeMs / 1000));
      await fsync(target);
    } catch (error) {
      throw ioError(`Cannot copy ${quoteBytes(from)}`, error);
    } finally {
      for (const fd of [source, target]) if (fd !== undefined) fs.closeSync(fd);
    }
  }

  /** Shares the source's blocks, where the file system can. */
  async #clone(from: ByteString, to: ByteString): Promise<boolean> {
    const flags = fs.constants.COPYFILE_EXCL | fs.constants.COPYFILE_FICLONE_FORCE;
    this.#mayClone &&= await fs.promises.copyFile(toFilePath(from), toFilePath(to), flags).then(
      () => true,
      () => false,
    );
    return this.#mayClone;
  }

  /** Gives the count of bytes. Node's `copyFile` would spin for ever on a source that shrinks. */
  async #pump(source: number, target: number, size: number): Promise<number> {
    let copied = 0;
    const reading = {
      isRegular: true,
      isPositioned: true,
      buffer: Buffer.allocUnsafe(Math.min(size + 1, CHUNK_BYTES)),
      mayBlock: size < CHUNK_BYTES,
    };
    let flushed = 0;
    let flushing: Promise<void> | undefined;
    try {
      for await (const chunk of chunksOf(source, reading)) {
        throwIfAborted(this.#options.signal);
        for (let at = 0; at < chunk.length; ) at += (await write(target, chunk, at)).bytesWritten;
        copied += chunk.length;
        if (copied > size) break;
        if (flushing || copied - flushed < FLUSH_BYTES) continue;
        flushed = copied;
        // One that fails stays in place: the kernel reports a write error only once.
        flushing = fsync(target).then(() => {
          flushing = undefined;
        });
        flushing.catch(() => {});
      }
    } finally {
      await flushing;
    }
    return copied;
  }
}

/** Copies a batch, then gives its files to hash. No copy is under way while it is suspended. */
async function* copyInBatches<Item extends Copy>(
  copies: Iterable<Item>,
  options: CopyOptions<Item>,
) {
  const waiting = copies[Symbol.iterator]();
  const copiers = Array.from({ length: COPIES_AT_ONCE }, () => new Copier(options));
  let batch: Item[] = [];
  let failure: unknown;

  async function work(copier: Copier): Promise<void> {
    try {
      while (batch.length < BATCH_FILES && !failure) {
        const next = waiting.next();
        if (next.done) return;
        throwIfAborted(options.signal);
        batch.push(next.value);
        await copier.copy(next.value);
      }
    } catch (error) {
      failure ??= error;
    }
  }

  for (;;) {
    await Promise.all(copiers.map(work));
    if (failure) throw failure;
    if (batch.length === 0) return;
    yield batch.flatMap((copy) =>
      (copy.expected === undefined ? [copy.from, copy.to] : [copy.to]).map((name) => ({
        copy,
        ...regularFile('', name),
      })),
    );
    batch = [];
  }
}

/**
 * Copies files with their permissions, reads each copy back, and compares digests. Rejects with
 * `ERR_DIGESTD_COPY_DIFFERS` if they differ or a source changes. Nothing is written once it settles.
 */
export async function copyWithProof<Item extends Copy>(
  algorithms: readonly string[],
  copies: Iterable<Item>,
  options: CopyOptions<Item>,
): Promise<void> {
  const batches = copyInBatches(copies, options);
  let ofSource = '';
  try {
    for await (const results of hashFiles(algorithms, batches, options, options.totalReads)) {
      for (const result of results) {
        if (result.error) throw result.error;
        const { copy, key: name } = result.input;
        if (result.hasChanged) throw changed(name);
        const joined = Buffer.concat(result.digests).toString('latin1');
        if (name === copy.from) ofSource = joined;
        else if (joined === (copy.expected ?? ofSource))
          options.onCopied?.(copy, result.digests, result.size);
        else throw mismatch(`The copy of ${quoteBytes(copy.from)} differs from it`);
      }
    }
  } finally {
    await batches.return();
  }
}
