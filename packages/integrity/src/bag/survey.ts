import { type ByteString, quoteBytes, systemText, toFilePath, toText } from '#integrity/names';
import { type WalkEntry, walkTree } from '#integrity/walk';
import { DigestdError } from '#sdk';
import { refuseTooManyFiles } from './contents.js';
import { attempt } from './disk.js';
import type { Findings } from './findings.js';
import { PAYLOAD } from './format.js';
import { portabilityCheck } from './portability.js';
import { isStagingName } from './staging.js';

const { lstatSync } = process.getBuiltinModule('node:fs');

const MOST_NAMED_OBSTACLES = 20;

/** The folder whose files are to be the payload. */
export interface Source {
  readonly prefix: ByteString;
  /** The name of the staging folder, if that is in the source. */
  readonly staging: ByteString | undefined;
  readonly signal: AbortSignal | undefined;
}

/** What a source holds, in the order of a walk. */
export interface Survey {
  readonly files: readonly ByteString[];
  readonly folders: readonly ByteString[];
  /** For each file, its size and then its mtime. */
  readonly stamps: readonly number[];
}

function whyUnfit({ kind, relativePath, error }: WalkEntry): string | undefined {
  if (error) return systemText(error);
  if (kind === 'link') return 'a symbolic link; put the file itself in its place';
  if (kind === 'special') return 'a pipe, a socket or a device';
  if (isStagingName(relativePath)) return 'left by a bag creation; run that again to finish it';
  return toText(relativePath) === undefined ? 'its name is not UTF-8' : undefined;
}

/** Refuses a source with anything in it that a bag cannot hold. */
export function survey({ prefix, staging, signal }: Source): Survey {
  const found = { files: [] as ByteString[], folders: [] as ByteString[], stamps: [] as number[] };
  const obstacles: string[] = [];
  const exclude = staging === undefined ? undefined : [`/${staging}`];
  for (const batch of walkTree(toFilePath(prefix), { exclude, signal })) {
    for (const entry of batch) {
      const path = entry.relativePath;
      const fault = whyUnfit(entry);
      if (fault) obstacles.push(`\n  ${quoteBytes(path || '.')}: ${fault}`);
      else if (entry.kind === 'file') {
        const { size, mtimeMs } = attempt('read', prefix + path, (at) => lstatSync(at));
        found.files.push(path);
        found.stamps.push(size, mtimeMs);
      } else if (path !== '') found.folders.push(path);
    }
    refuseTooManyFiles(found.files.length, prefix);
  }
  if (obstacles.length === 0) return found;
  const unnamed = obstacles.splice(MOST_NAMED_OBSTACLES).length;
  if (unnamed > 0) obstacles.push(`\n  and ${unnamed} more`);
  const message = `${quoteBytes(prefix)} has what a bag cannot hold:${obstacles.join('')}`;
  throw new DigestdError('ERR_DIGESTD_BAG_UNFIT', message);
}

export function changedError(path: ByteString): DigestdError {
  const message = `${quoteBytes(path)} changed while the bag was being made. Try again when it is at rest.`;
  return new DigestdError('ERR_DIGESTD_BAG_CHANGED', message);
}

/** Hashing may take hours. A manifest that is out of date by then must not become a bag. */
export function refuseIfChanged(source: Source, before: Survey): void {
  const now = survey(source);
  const isSame = (at: number) =>
    before.files[at] === now.files[at] &&
    before.stamps[2 * at] === now.stamps[2 * at] &&
    before.stamps[2 * at + 1] === now.stamps[2 * at + 1];
  const longer = now.files.length > before.files.length ? now.files : before.files;
  const changed = longer.find((_, at) => !isSame(at));
  if (changed !== undefined) throw changedError(source.prefix + changed);
}

export function warnOfRisks({ files, folders }: Survey, findings: Findings): void {
  const checkPortability = portabilityCheck(findings);
  for (const path of files) checkPortability(`${PAYLOAD}/${path}`);
  const encoded = files.find((path) => path.includes('%'));
  if (encoded !== undefined) {
    const message = 'some validators misread any name with a %, which the RFC has written as %25';
    findings.add('warning', `${PAYLOAD}/${encoded}`, message);
  }
  const empty = new Set(folders);
  for (const paths of [files, folders]) {
    for (const path of paths) empty.delete(path.slice(0, Math.max(0, path.lastIndexOf('/'))));
  }
  for (const path of empty) {
    findings.add('warning', `${PAYLOAD}/${path}/`, 'no manifest can record an empty folder');
  }
}
