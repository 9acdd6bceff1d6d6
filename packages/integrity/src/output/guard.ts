// What an output may replace. Every command that writes a file asks here first.
import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import {
  type ByteString,
  type DigestdError,
  folderOf,
  identityOf,
  identityOfStat,
  invalidArgument,
  readStart,
  realPath,
  toFilePath,
  toPath,
} from '#system';
import { namesDescriptor } from './atomic-file.js';

type Path = string | Buffer | URL;

export interface OutputKind {
  /** For messages, such as `report`. */
  readonly name: string;
  /** Whether a file with these first bytes is an earlier output of this kind. */
  isEarlier(start: ByteString): boolean;
}

export interface OutputUse {
  /** Without one, no file counts as an earlier output. */
  readonly kind?: OutputKind;
  /** The files that the command reads, by what a message calls them. `-` is standard input. */
  readonly inputs?: Readonly<Record<string, readonly (Path | undefined)[]>>;
  /** The files and folders that it scans. Of their files, it may replace only an earlier output. */
  readonly scanned?: readonly Path[];
  /** It is this file in another form, as when a file is encrypted in place. */
  readonly rewrites?: Path | undefined;
  /** It may be any content, so a key in its place may be an earlier output. */
  readonly mayBeKey?: boolean;
  /** It replaces nothing but an earlier output, wherever that is. */
  readonly onlyEarlier?: boolean;
}

export interface OutputGuard {
  /** Whether the output would replace something other than an earlier output. */
  readonly hasDataToLose: boolean;
  /** Throws as for `scanned`, for paths that are known only later. */
  checkScanned(paths: readonly Path[]): void;
}

const START_BYTES = 16 * 1024;
/** SQLite's header, with the application ID of a baseline. */
const BASELINE_START = /^SQLite format 3\0.{52}dgst/s;
const PRIVATE_KEY_START = /^-----BEGIN [A-Z ]*PRIVATE KEY/;
const NOTHING_TO_LOSE: OutputGuard = { hasDataToLose: false, checkScanned() {} };

const refusals = new WeakSet<object>();

export function isOutputRefusal(error: unknown): error is DigestdError {
  return refusals.has(error as object);
}

function identityOfInput(input: Path): string | undefined {
  const path = toPath(input);
  return path === '-' ? identityOfStat(fs.fstatSync(0, { bigint: true })) : identityOf(path);
}

function hasContent(path: ByteString): boolean {
  try {
    const stat = fs.statSync(toFilePath(path));
    return stat.isFile() && stat.size > 0;
  } catch {
    return false;
  }
}

/** Empty if the file cannot be read, so that it is not taken for an earlier output. */
function startOf(path: Path): ByteString {
  try {
    return readStart(path, START_BYTES).toString('latin1');
  } catch {
    return '';
  }
}

/** The identities of the folders above a file, and above the link to it if `path` is one. */
function foldersAbove(path: ByteString): Set<string | undefined> {
  const folders = new Set<string | undefined>();
  for (const place of [realPath(path), `${realPath(path.replace(/[^/]*$/, '.'))}/`]) {
    for (const slash of place.matchAll(/\//g))
      folders.add(identityOf(place.slice(0, slash.index + 1)));
  }
  folders.delete(undefined);
  return folders;
}

/** Of real paths with final slashes. By identity too, since a bind mount gives a folder a second one. */
export function liesInFolder(inner: ByteString, outer: ByteString): boolean {
  if (inner.startsWith(outer)) return true;
  const there = [inner, folderOf(inner.slice(0, -1))].find(identityOf);
  const identity = identityOf(outer);
  if (there === undefined || identity === undefined) return false;
  return identityOf(there) === identity || foldersAbove(there).has(identity);
}

/** Throws `ERR_DIGESTD_INVALID_ARGUMENT` if writing to `path` would cost the user a file. */
export function guardOutput(output: Path, use: OutputUse): OutputGuard {
  const path = toPath(output);
  if (!hasContent(path) || namesDescriptor(path)) return NOTHING_TO_LOSE;
  const identity = identityOf(path);
  const isOutput = (other: Path | undefined) =>
    other !== undefined && identityOfInput(other) === identity;
  const name = use.kind?.name ?? 'output';

  function refuse(what: string): never {
    const error = invalidArgument(
      `${quoteBytes(path)} is ${what}, so the ${name} cannot replace it. Name another file.`,
    );
    refusals.add(error);
    throw error;
  }

  for (const [role, paths] of Object.entries(use.inputs ?? {}))
    if (paths.some(isOutput)) refuse(role);
  if (isOutput(use.rewrites)) return NOTHING_TO_LOSE;
  const start = startOf(toFilePath(path));
  if (BASELINE_START.test(start)) refuse('a baseline');
  if (PRIVATE_KEY_START.test(start) && !use.mayBeKey) refuse('a private key');
  if (use.kind?.isEarlier(start)) return NOTHING_TO_LOSE;
  if (use.onlyEarlier) refuse(`no earlier ${name}`);
  const folders = foldersAbove(path);

  function checkScanned(paths: readonly Path[]): void {
    for (const scanned of paths.map(identityOfInput)) {
      if (scanned === identity) refuse('a file to hash');
      if (folders.has(scanned)) refuse(`a file of the tree and no earlier ${name}`);
    }
  }

  checkScanned(use.scanned ?? []);
  return { hasDataToLose: true, checkScanned };
}
