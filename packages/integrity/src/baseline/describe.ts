import { getAlgorithm } from '#sdk';
import { type ByteString, toBuffer } from '#system';
import { type Facts, isLinkMode, permissionsOf, UNKNOWN } from './record.js';
import type { Difference } from './scan/differences.js';
import type { FileDescription, Finding } from './types.js';

/** Cuts a file's `content` into its digests. */
export function digestSplitter(algorithms: readonly string[]): (content: ByteString) => Buffer[] {
  const lengths = algorithms.map((name) => getAlgorithm(name).digestBytes);
  return (content) => {
    let end = 0;
    return lengths.map((length) => {
      end += length;
      return toBuffer(content.slice(end - length, end));
    });
  };
}

function isoTime(timeUs: number): string | undefined {
  const date = new Date(Math.floor(timeUs / 1000));
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

/** Turns what the scan keeps into what callers see. */
export class Describer {
  readonly #algorithms: readonly string[];
  readonly #split: (content: ByteString) => Buffer[];
  /** Both sides of a finding often have one mtime, and writing it is the dearest step. */
  #last = { mtimeUs: 0, text: isoTime(0) };

  constructor(algorithms: readonly string[]) {
    this.#algorithms = algorithms;
    this.#split = digestSplitter(algorithms);
  }

  digests(content: ByteString): Record<string, string> {
    const digests: Record<string, string> = {};
    for (const [at, digest] of this.#split(content).entries()) {
      digests[this.#algorithms[at]!] = digest.toString('hex');
    }
    return digests;
  }

  file({ size, mtimeUs, mode, uid, gid, content }: Facts): FileDescription {
    if (mtimeUs !== this.#last.mtimeUs) this.#last = { mtimeUs, text: isoTime(mtimeUs) };
    const stat = mode !== UNKNOWN && {
      mtime: this.#last.text,
      mode: permissionsOf(mode).toString(8).padStart(4, '0'),
      uid,
      gid,
    };
    if (isLinkMode(mode)) return { type: 'link', ...stat, target: toBuffer(content).toString() };
    return {
      type: 'file',
      ...(size !== UNKNOWN && { size }),
      ...stat,
      digests: this.digests(content),
    };
  }

  finding({ key, status, record, found, changes, error, held }: Difference): Finding {
    return {
      path: toBuffer(key),
      status,
      ...(status === 'moved' && { from: toBuffer(record!.key) }),
      ...(changes && { changes }),
      ...(error && { error }),
      ...(record && { expected: this.file(record) }),
      ...(found && { actual: this.file(found) }),
      ...(held && { held }),
    };
  }
}
