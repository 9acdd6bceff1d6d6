import { statSync } from 'node:fs';
import { systemText } from '#integrity/names';
import { folderSource } from '#integrity/source';
import { type ByteString, isAscii, realPath, toFilePath, toText } from '#system';
import type { FilePlace } from '#system/files';
import type { Findings } from './findings.js';
import { isPayload, MANIFEST_NAME, PAYLOAD } from './format.js';
import { NameIndex, NameList, NameTable } from './name-table.js';

function composed(path: ByteString): string | undefined {
  return isAscii(path) ? undefined : toText(path)?.normalize('NFC');
}

/**
 * The files that a walk of the bag finds, each with a number. Only these are ever opened, so no
 * path in a tag file can lead anywhere else. Paths that are listed but absent get the next numbers.
 */
export class Contents {
  readonly paths = new NameTable();
  /** The count of `paths` that are there. */
  readonly files: number;
  readonly manifestNames: ByteString[] = [];
  readonly hasPayloadFolder: boolean = false;
  readonly #prefix: ByteString;
  readonly #findings: Findings;
  /** A link and its target have the same number in these two. */
  readonly #links = new NameTable();
  readonly #linkTargets = new NameList();
  /** What could not be taken in, and has its finding already. */
  readonly #refused = new NameTable();
  /** Folders beside the payload that cannot be listed. They matter only if a manifest has need. */
  readonly #closed: ByteString[] = [];
  #byComposedName: NameIndex | undefined;

  constructor(prefix: ByteString, findings: Findings, signal: AbortSignal | undefined) {
    this.#prefix = prefix;
    this.#findings = findings;
    for (const batch of folderSource.list(toFilePath(prefix), { signal })) {
      for (const { kind, key: path, error } of batch) {
        if (kind === 'folder') this.hasPayloadFolder ||= path === PAYLOAD;
        else if (kind === 'file' || (kind === 'link' && this.#follow(path))) this.#add(path);
        else this.#refuse(path, kind, error);
      }
    }
    this.files = this.paths.size;
  }

  /** Nothing if the file is absent. */
  numberOf(path: ByteString): number | undefined {
    const number = this.paths.numberOf(path);
    return number !== undefined && number < this.files ? number : undefined;
  }

  /** The files with this name in any Unicode normalization form. */
  numbersLike(path: ByteString): number[] {
    const key = composed(path);
    if (key === undefined) return [this.numberOf(path)].filter((number) => number !== undefined);
    this.#byComposedName ??= this.#indexComposedNames();
    return this.#byComposedName.find(key).sort((one, other) => one - other);
  }

  /** Whether this path, or a folder above it, has been reported as unsafe or unreadable. */
  isRefused(path: ByteString): boolean {
    if (this.#refused.size === 0) return false;
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (this.#refused.numberOf(path.slice(0, end)) !== undefined) return true;
    }
    return false;
  }

  isInClosedFolder(path: ByteString): boolean {
    return this.#closed.some((folder) => path.startsWith(folder));
  }

  /** What to open, for one of `paths`. */
  locate(path: ByteString): FilePlace {
    const link = this.#links.numberOf(path);
    return { root: this.#prefix, key: link === undefined ? path : this.#linkTargets.at(link) };
  }

  #add(path: ByteString): void {
    this.paths.push(path);
    if (!isPayload(path) && MANIFEST_NAME.test(path)) this.manifestNames.push(path);
  }

  #follow(link: ByteString): boolean {
    let target: ByteString;
    try {
      target = realPath(this.#prefix + link);
      if (!target.startsWith(this.#prefix) || !statSync(toFilePath(target)).isFile()) return false;
    } catch {
      return false;
    }
    this.#links.push(link);
    this.#linkTargets.push(target.slice(this.#prefix.length));
    this.#findings.add('warning', link, 'a link to another file in the bag, read as that file');
    return true;
  }

  #refuse(path: ByteString, kind: string, error: Error | undefined): void {
    if (error && path !== '' && !isPayload(`${path}/`)) {
      this.#closed.push(`${path}/`);
      this.#findings.add('warning', `${path}/`, `it was not looked into: ${systemText(error)}`);
      return;
    }
    this.#refused.push(path);
    const what = kind === 'link' ? 'a link that leads to no file in the bag' : 'not a regular file';
    if (error) this.#findings.unreadable(`${path || '.'}/`, error);
    else this.#findings.add('unsafe', path, `${what}; it was not opened`);
  }

  #indexComposedNames(): NameIndex {
    const keyOf = (number: number) => composed(this.paths.at(number));
    const index = new NameIndex(keyOf);
    for (let number = 0; number < this.files; number++) {
      const key = keyOf(number);
      if (key !== undefined) index.add(key, number);
    }
    return index;
  }
}
