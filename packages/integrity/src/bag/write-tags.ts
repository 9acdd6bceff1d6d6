import { AtomicFile } from '#integrity/output';
import { digestSync } from '#sdk';
import { type ByteString, toBuffer } from '#system';
import { DECLARATION_TEXT } from './declaration.js';
import { DECLARATION, encodePath, INFO, manifestName } from './format.js';
import { hashFiles, regularFile } from './hash-files.js';
import type { BagOptions } from './types.js';

export type AddEntry = (path: ByteString, digests: readonly Buffer[]) => void;

/** Writes the tag files of a new bag into one folder. */
export class TagWriter {
  readonly #folder: ByteString;
  readonly #algorithms: readonly string[];

  constructor(folder: ByteString, algorithms: readonly string[]) {
    this.#folder = folder;
    this.#algorithms = algorithms;
  }

  /** One manifest for each algorithm, of the entries that `list` adds. */
  async writeManifests(kind: '' | 'tag', list: (add: AddEntry) => Promise<void>): Promise<void> {
    const files: AtomicFile[] = [];
    try {
      for (const name of this.#algorithms) files.push(this.#open(kind + manifestName(name)));
      await list((path, digests) => {
        const ending = `  ${encodePath(path)}\n`;
        for (const [at, file] of files.entries()) {
          file.writeByteString(digests[at]!.toString('hex') + ending);
        }
      });
      for (const file of files) file.commit();
    } finally {
      for (const file of files) file.discard();
    }
  }

  /** All that follows the payload manifests. The declaration comes last: it marks the rest as whole. */
  async finish(infoText: string, options: BagOptions): Promise<void> {
    this.#write(INFO, infoText);
    const requests = [INFO, ...this.#algorithms.map(manifestName)].map((name) =>
      regularFile(this.#folder, name),
    );
    await this.writeManifests('tag', async (add) => {
      add(
        DECLARATION,
        this.#algorithms.map((name) =>
          digestSync(name, DECLARATION_TEXT, { library: options.library }),
        ),
      );
      const quietly = { ...options, onProgress: undefined };
      for await (const results of hashFiles(this.#algorithms, [requests], quietly)) {
        for (const result of results) {
          if (result.error) throw result.error;
          add(result.input.key, result.digests);
        }
      }
    });
    this.#write(DECLARATION, DECLARATION_TEXT);
  }

  #open(name: string): AtomicFile {
    return new AtomicFile(toBuffer(this.#folder + name));
  }

  #write(name: string, text: string): void {
    const file = this.#open(name);
    try {
      file.write(text);
      file.commit();
    } finally {
      file.discard();
    }
  }
}
