import { Readable } from 'node:stream';
import { isSameStamp, packDigests, stampOfRead } from '#cluster/shard';
import { systemText } from '#integrity/names';
import { digestFileBatches, type FileRequest, type FileResult, type FilesOptions } from '#sdk';
import type { ByteString } from '#system';
import type { Batch } from './protocol.js';
import { ConfinedPaths } from './root.js';

/** The outcome for a file that was being written. It is no fault of the worker's. */
export const CHANGING = '!it changed while it was read';

interface Request extends FileRequest {
  done(result: FileResult): void;
}

/** Reads all the batches of a run in one stream, so that they share the lanes and the rate. */
export class BatchReader {
  bytesRead = 0;
  /** Rejects if hashing fails as a whole. The batches under way then never settle. */
  readonly ended: Promise<void>;
  readonly #prefix: ByteString;
  readonly #ignoresInodes: boolean;
  readonly #requests = new Readable({ objectMode: true, read() {} });
  readonly #stop = new AbortController();
  readonly #open = new Set<ConfinedPaths>();

  constructor(prefix: ByteString, ignoresInodes: boolean, options: FilesOptions) {
    this.#prefix = prefix;
    this.#ignoresInodes = ignoresInodes;
    this.ended = this.#run(options);
  }

  async read({ algorithms, files }: Batch): Promise<string[]> {
    const paths = new ConfinedPaths(this.#prefix);
    this.#open.add(paths);
    const outcomes = files.map(() => '!its folder is absent, closed or a link');
    await new Promise<void>((resolve) => {
      const requests = files.flatMap(([key, stamp], at): Request | [] => {
        const path = paths.pathOf(key);
        const done = (result: FileResult) => {
          outcomes[at] = this.#outcomeOf(result, stamp);
          if (--unread === 0) resolve();
        };
        return path ? { path, algorithms, done } : [];
      });
      let unread = requests.length;
      if (unread === 0) resolve();
      else this.#requests.push(requests);
    });
    this.#open.delete(paths);
    paths.close();
    return outcomes;
  }

  stop(): void {
    this.#stop.abort();
    this.#requests.push(null);
  }

  async #run(options: FilesOptions): Promise<void> {
    const { signal } = this.#stop;
    const onProgress = (bytes: number) => {
      this.bytesRead = bytes;
    };
    const all = { ...options, ordered: false, regularOnly: true, signal, onProgress };
    try {
      for await (const results of digestFileBatches<Request>([], this.#requests, all)) {
        for (const result of results) result.input.done(result);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      for (const paths of this.#open) paths.close();
    }
  }

  #outcomeOf(result: FileResult, wanted: string): string {
    if (result.error) return `!${systemText(result.error)}`;
    const stamp = stampOfRead(result);
    if (!stamp) return CHANGING;
    if (isSameStamp(stamp, wanted, this.#ignoresInodes)) return packDigests(result);
    return '!another file has that name';
  }
}
