import { Readable } from 'node:stream';
import { isSameStamp, packDigests, stampOfRead } from '#cluster/shard';
import { systemText } from '#integrity/names';
import { errorAt, folderSource } from '#integrity/source';
import type { ScanFile, ScanOptions } from '#sdk';
import type { ByteString } from '#system';
import type { FileTable } from '#system/files';
import type { Batch } from './protocol.js';
import { isSafeKey, type Root } from './root.js';

/** The outcome for a file that was being written. It is no fault of the worker's. */
export const CHANGING = '!it changed while it was read';

interface Request extends ScanFile {
  readonly stamp: string;
  done(outcome: string): void;
}

/** Reads all the batches of a run in one scan, so that they share the lanes and the rate. */
export class BatchReader {
  bytesRead = 0;
  /** Rejects if hashing fails as a whole. The batches under way then never settle. */
  readonly ended: Promise<void>;
  readonly #root: Root;
  readonly #treeKey: ByteString;
  readonly #requests = new Readable({ objectMode: true, read() {} });
  readonly #stop = new AbortController();

  constructor(root: Root, treeKey: ByteString, options: ScanOptions) {
    this.#root = root;
    this.#treeKey = treeKey;
    this.ended = this.#run(options);
  }

  read({ algorithms, files }: Batch): Promise<string[]> {
    const root = this.#root.prefix;
    const requests: Request[] = [];
    const outcomes = files.map(async ([name, stamp]) => {
      if (!isSafeKey(name)) return '!its name leads out of the root';
      const key = this.#treeKey + name;
      return new Promise<string>((done) => {
        requests.push({ kind: 'file', root, key, opening: 'regular', algorithms, stamp, done });
      });
    });
    this.#requests.push(requests);
    return Promise.all(outcomes);
  }

  stop(): void {
    this.#stop.abort();
    this.#requests.push(null);
  }

  async #run(options: ScanOptions): Promise<void> {
    const { signal } = this.#stop;
    const onProgress = (bytes: number) => {
      this.bytesRead = bytes;
    };
    const all = { ...options, ordered: false, signal, onProgress };
    try {
      for await (const { items, table, rows } of folderSource.hash<Request>(
        [],
        this.#requests,
        all,
      )) {
        for (const row of rows) items[row]!.done(this.#outcomeOf(items[row]!, table, row));
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  #outcomeOf(request: Request, table: FileTable, row: number): string {
    const error = errorAt(table, row, request);
    if (error) return `!${systemText(error)}`;
    const stamp = stampOfRead(table, row);
    if (!stamp) return CHANGING;
    const isSame = isSameStamp(stamp, request.stamp, this.#root.ignoresInodes);
    return isSame ? packDigests(table, row) : '!another file has that name';
  }
}
