import { lstatSync } from 'node:fs';
import { type ByteString, toFilePath } from '#system';
import { isWithin, parentOf } from '../location.js';
import { type PathKey, ROOT_KEY } from '../record.js';
import type { Visit } from './visit.js';

/** Knows which folders were mount points, so that an absent disk is not taken for deleted files. */
export class Mounts {
  readonly #prefix: ByteString;
  readonly #absent: PathKey[];
  readonly #kept = new Set<PathKey>();
  #device: number | undefined;

  constructor(prefix: ByteString, recorded: readonly PathKey[]) {
    this.#prefix = prefix;
    for (const folder of recorded) if (this.#isMountPoint(folder)) this.#kept.add(folder);
    this.#absent = recorded.filter((folder) => !this.#kept.has(folder));
  }

  notice({ key, device, error }: Visit): void {
    if (device === this.#device || error) return;
    this.#device = device;
    for (let folder = key === ROOT_KEY ? '.' : key; folder !== ''; ) {
      folder = parentOf(folder);
      if (this.#isMountPoint(folder)) this.#kept.add(folder);
    }
  }

  /** The folder above `key` that was a mount point, and is none now. */
  absentAbove(key: PathKey): PathKey | undefined {
    return this.#absent.find((folder) => isWithin(key, folder));
  }

  /** A file that was not found keeps its absent mount point on record. */
  noticeMissing(key: PathKey): void {
    const folder = this.absentAbove(key);
    if (folder !== undefined) this.#kept.add(folder);
  }

  /** What to record after a whole scan. */
  get current(): PathKey[] {
    return [...this.#kept].sort();
  }

  #isMountPoint(folder: PathKey): boolean {
    const device = (suffix: string) => lstatSync(toFilePath(this.#prefix + folder + suffix)).dev;
    try {
      return device('') !== device('/..');
    } catch {
      return false;
    }
  }
}
