import { type ByteString, toByteString } from '#system';
import { withPinnedFolder } from '#system/files';
import { parentOf } from '../location.js';
import { type Facts, type PathKey, typeOf } from '../record.js';
import type { Run } from '../run.js';
import { inspect } from '../scan/inspect.js';
import { Visit } from '../scan/visit.js';
import { dress } from './restore.js';

/** Gives the folders that a repair brings back their owner and mode. Until then they are private. */
export class RestoredFolders {
  readonly #run: Run;
  readonly #dressed: [key: PathKey, facts: Facts][] = [];

  constructor(run: Run) {
    this.#run = run;
  }

  /**
   * `source` is where, in the first of `copies`, the file below these folders was found. Gives what
   * could not be set.
   */
  async dress(
    keys: readonly PathKey[],
    copies: readonly ByteString[],
    source?: PathKey,
  ): Promise<string[]> {
    const unset = new Set<string>();
    for (const key of keys) {
      const places = copies.map((copy) => new Visit(copy, key));
      if (source) places.splice(1, 0, new Visit(copies[0]!, parentOf(source) || '.'));
      const facts = this.#run.store.blocks.get(`${key}/`) ?? (await firstFolder(places));
      if (!facts) {
        unset.add("folder's mode");
        continue;
      }
      // Its owner must be able to fill it.
      const fields = this.#dress(key, { ...facts, mode: facts.mode | 0o700 });
      for (const field of fields) unset.add(`folder's ${field}`);
      this.#dressed.push([key, facts]);
    }
    return [...unset];
  }

  /** Once they are filled, they get their exact mode and their mtime. */
  finish(): void {
    for (const [key, facts] of this.#dressed.reverse()) {
      this.#dress(key, facts);
    }
  }

  /** Whoever owns the folder above could put a link in this one's place. */
  #dress(key: PathKey, facts: Facts): string[] {
    const place = { root: this.#run.prefix, key: `${key}/.` };
    try {
      return withPinnedFolder((folder) => dress(toByteString(folder.pathOf(place)), facts));
    } catch {
      return ['mode'];
    }
  }
}

async function firstFolder(places: readonly Visit[]): Promise<Facts | undefined> {
  for (const place of places) {
    await inspect([place]);
    if (!place.error && typeOf(place.mode) === 'folder') return place;
  }
  return undefined;
}
