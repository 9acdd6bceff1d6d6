import { lstatSync } from 'node:fs';
import { quoteBytes, systemText } from '#integrity/names';
import { isPartialFile, withoutPartialFiles } from '#integrity/output';
import { folderSource } from '#integrity/source';
import type { WalkEntry } from '#integrity/walk';
import { type ByteString, DigestdError, os, toFilePath, toText } from '#system';
import { attempt } from './disk.js';
import { type Findings, portabilityCheck } from './findings.js';
import { PAYLOAD } from './format.js';
import { NameList } from './name-table.js';
import { isStagingName } from './staging.js';

const MOST_NAMED_OBSTACLES = 20;

/** The folder whose files are to be the payload. */
export interface Source {
  readonly prefix: ByteString;
  /** The longest prefix under which they will be opened, here or by a validation. */
  readonly payload: ByteString;
  /** The name of the staging folder, if that is in the source. */
  readonly staging: ByteString | undefined;
  readonly signal: AbortSignal | undefined;
}

/** What a source holds, in the order of a walk. */
export interface Survey {
  readonly files: NameList;
  readonly folders: NameList;
  readonly emptyFolders: NameList;
  /** For each file, its size, mtime and ctime. */
  readonly stamps: readonly number[];
}

function whyUnfit({ kind, key, error }: WalkEntry, payload: ByteString): string | undefined {
  if (error) return systemText(error);
  if (kind === 'link') return 'a symbolic link; put the file itself in its place';
  if (kind === 'special') return 'a pipe, a socket or a device';
  if (isStagingName(key)) return 'left by a bag creation; run that again to finish it';
  if (isPartialFile(key)) return 'an unfinished output of digestd; delete it';
  const excess = payload.length + key.length + 1 - os.pathLimitBytes;
  if (excess > 0) return `in the bag, its path would be ${excess} bytes too long to open`;
  return toText(key) === undefined ? 'its name is not UTF-8' : undefined;
}

/** The files and folders below the source. Ends by refusing whatever a bag cannot hold. */
function* fitEntries({ prefix, payload, staging, signal }: Source): Generator<WalkEntry, void> {
  const named: string[] = [];
  let unnamed = 0;
  const exclude = staging === undefined ? undefined : [`/${staging}`];
  // In place, a file cannot be left out: it would move into the payload with its folder.
  const source = staging === undefined ? withoutPartialFiles() : folderSource;
  for (const batch of source.list(toFilePath(prefix), { exclude, signal })) {
    for (const entry of batch) {
      const path = entry.key;
      const fault = whyUnfit(entry, payload);
      if (!fault) {
        if (path !== '') yield entry;
      } else if (named.length === MOST_NAMED_OBSTACLES) unnamed++;
      else named.push(`\n  ${quoteBytes(path || '.')}: ${fault}`);
    }
  }
  if (named.length === 0) return;
  if (unnamed > 0) named.push(`\n  and ${unnamed} more`);
  const message = `${quoteBytes(prefix)} has what a bag cannot hold:${named.join('')}`;
  throw new DigestdError('ERR_DIGESTD_BAG_UNFIT', message);
}

function stampOf(path: ByteString): [size: number, mtimeMs: number, ctimeMs: number] {
  const { size, mtimeMs, ctimeMs } = attempt('read', path, (at) => lstatSync(at));
  return [size, mtimeMs, ctimeMs];
}

export function survey(source: Source): Survey {
  const found = { files: new NameList(), folders: new NameList(), emptyFolders: new NameList() };
  const stamps: number[] = [];
  // What a folder holds comes right after it.
  let lastFolder: ByteString | undefined;
  for (const { kind, key: path } of fitEntries(source)) {
    if (lastFolder && !path.startsWith(`${lastFolder}/`)) found.emptyFolders.push(lastFolder);
    lastFolder = kind === 'file' ? undefined : path;
    if (lastFolder) found.folders.push(path);
    else {
      found.files.push(path);
      stamps.push(...stampOf(source.prefix + path));
    }
  }
  if (lastFolder) found.emptyFolders.push(lastFolder);
  return { ...found, stamps };
}

export function changedError(path: ByteString): DigestdError {
  const message = `${quoteBytes(path)} changed while the bag was being made. Try again when it is at rest.`;
  return new DigestdError('ERR_DIGESTD_BAG_CHANGED', message);
}

/** Hashing may take hours. A manifest that is out of date by then must not become a bag. */
export function refuseIfChanged(source: Source, { files, stamps }: Survey): void {
  let number = 0;
  for (const { kind, key: path } of fitEntries(source)) {
    if (kind !== 'file') continue;
    const expected = number < files.size ? files.at(number) : undefined;
    // Both are in bytewise order, so the lesser is the one that has come or gone.
    if (expected && expected < path) throw changedError(source.prefix + expected);
    const isSame =
      path === expected &&
      stampOf(source.prefix + path).every((value, at) => value === stamps[3 * number + at]);
    if (!isSame) throw changedError(source.prefix + path);
    number++;
  }
  if (number < files.size) throw changedError(source.prefix + files.at(number));
}

export function warnOfRisks({ files, emptyFolders }: Survey, findings: Findings): void {
  const pathOf = (number: number) => `${PAYLOAD}/${files.at(number)}`;
  const checkPortability = portabilityCheck(pathOf, findings);
  for (let number = 0; number < files.size; number++) checkPortability(number);
  for (const path of files.range()) {
    if (!path.includes('%')) continue;
    const message = 'some validators misread any name with a %, which the RFC has written as %25';
    findings.add('warning', `${PAYLOAD}/${path}`, message);
    break;
  }
  for (const path of emptyFolders.range()) {
    findings.add('warning', `${PAYLOAD}/${path}/`, 'no manifest can record an empty folder');
  }
}
