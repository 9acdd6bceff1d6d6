import { type ByteString, toBuffer } from '#integrity/names';
import { getAlgorithm } from '#sdk';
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

  constructor(algorithms: readonly string[]) {
    this.#algorithms = algorithms;
    this.#split = digestSplitter(algorithms);
  }

  digests(content: ByteString): Record<string, string> {
    const pairs = this.#split(content).map((digest, at) => [
      this.#algorithms[at],
      digest.toString('hex'),
    ]);
    return Object.fromEntries(pairs);
  }

  file({ size, mtimeUs, mode, uid, gid, content }: Facts): FileDescription {
    const stat = mode !== UNKNOWN && {
      mtime: isoTime(mtimeUs),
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

  finding({ key, status, record, found, changes, error }: Difference): Finding {
    return {
      path: toBuffer(key),
      status,
      ...(status === 'moved' && { from: toBuffer(record!.key) }),
      ...(changes && { changes }),
      ...(error && { error }),
      ...(record && { expected: this.file(record) }),
      ...(found && { actual: this.file(found) }),
    };
  }
}
