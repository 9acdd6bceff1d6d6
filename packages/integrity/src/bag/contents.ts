import {
  type ByteString,
  isAscii,
  quoteBytes,
  systemText,
  toFilePath,
  toText,
} from '#integrity/names';
import { walkTree } from '#integrity/walk';
import { DigestdError } from '#sdk';
import { realPath } from '../baseline/location.js';
import type { Findings } from './findings.js';
import { isPayload, MANIFEST_NAME, PAYLOAD } from './format.js';

const { statSync } = process.getBuiltinModule('node:fs');

// A Map holds 2^24 entries.
const MOST_FILES = 10_000_000;

export function refuseTooManyFiles(count: number, root: ByteString): void {
  if (count <= MOST_FILES) return;
  const message = `${quoteBytes(root)} has over ${MOST_FILES} files, which is the limit for one bag`;
  throw new DigestdError('ERR_DIGESTD_BAG_TOO_LARGE', message);
}

function composed(path: ByteString): string | undefined {
  return isAscii(path) ? undefined : toText(path)?.normalize('NFC');
}

/**
 * The files that a walk of the bag finds, each with a number. Only these are ever opened, so no
 * path in a tag file can lead anywhere else.
 */
export class Contents {
  readonly paths: ByteString[] = [];
  readonly manifestNames: ByteString[] = [];
  readonly hasPayloadFolder: boolean = false;
  readonly #prefix: ByteString;
  readonly #findings: Findings;
  readonly #numbers = new Map<ByteString, number>();
  readonly #linkTargets = new Map<ByteString, ByteString>();
  /** What could not be taken in, and has its finding already. */
  readonly #refused = new Set<ByteString>();
  /** Folders beside the payload that cannot be listed. They matter only if a manifest has need. */
  readonly #closed: ByteString[] = [];
  #byComposedName: Map<string, number[]> | undefined;

  constructor(prefix: ByteString, findings: Findings, signal: AbortSignal | undefined) {
    this.#prefix = prefix;
    this.#findings = findings;
    for (const batch of walkTree(toFilePath(prefix), { signal })) {
      for (const { kind, relativePath: path, error } of batch) {
        if (kind === 'folder') this.hasPayloadFolder ||= path === PAYLOAD;
        else if (kind === 'file' || (kind === 'link' && this.#follow(path))) this.#add(path);
        else this.#refuse(path, kind, error);
      }
      refuseTooManyFiles(this.paths.length, prefix);
    }
  }

  numberOf(path: ByteString): number | undefined {
    return this.#numbers.get(path);
  }

  /** The files with this name in any Unicode normalization form. */
  numbersLike(path: ByteString): number[] {
    const key = composed(path);
    if (key === undefined) return this.#numbers.has(path) ? [this.#numbers.get(path)!] : [];
    this.#byComposedName ??= this.#indexComposedNames();
    return this.#byComposedName.get(key) ?? [];
  }

  /** Whether this path, or a folder above it, has been reported as unsafe or unreadable. */
  isRefused(path: ByteString): boolean {
    if (this.#refused.size === 0) return false;
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (this.#refused.has(path.slice(0, end))) return true;
    }
    return false;
  }

  isInClosedFolder(path: ByteString): boolean {
    return this.#closed.some((folder) => path.startsWith(folder));
  }

  /** What to open, for one of `paths`. */
  locate(path: ByteString): string | Buffer {
    return toFilePath(this.#linkTargets.get(path) ?? this.#prefix + path);
  }

  #add(path: ByteString): void {
    this.#numbers.set(path, this.paths.push(path) - 1);
    if (!isPayload(path) && MANIFEST_NAME.test(path)) this.manifestNames.push(path);
  }

  #follow(link: ByteString): boolean {
    try {
      const target = realPath(this.#prefix + link);
      if (!target.startsWith(this.#prefix) || !statSync(toFilePath(target)).isFile()) return false;
      this.#linkTargets.set(link, target);
    } catch {
      return false;
    }
    this.#findings.add('warning', link, 'a link to another file in the bag, read as that file');
    return true;
  }

  #refuse(path: ByteString, kind: string, error: Error | undefined): void {
    if (error && path !== '' && !isPayload(`${path}/`)) {
      this.#closed.push(`${path}/`);
      this.#findings.add('warning', `${path}/`, `it was not looked into: ${systemText(error)}`);
      return;
    }
    this.#refused.add(path);
    const what = kind === 'link' ? 'a link that leads to no file in the bag' : 'not a regular file';
    if (error) this.#findings.unreadable(`${path || '.'}/`, error);
    else this.#findings.add('unsafe', path, `${what}; it was not opened`);
  }

  #indexComposedNames(): Map<string, number[]> {
    const index = new Map<string, number[]>();
    this.paths.forEach((path, number) => {
      const key = composed(path);
      if (key !== undefined) index.set(key, [...(index.get(key) ?? []), number]);
    });
    return index;
  }
}
