import { statSync } from 'node:fs';
import { quoteName } from '#integrity/names';
import type { SignatureOptions } from '#integrity/signature';
import { folderSource, type HashOptions } from '#integrity/source';
import type { WalkOptions } from '#integrity/walk';
import { getAlgorithm } from '#sdk';
import {
  asFolder,
  type ByteString,
  baseName,
  DigestdError,
  folderOf,
  invalidArgument,
  ioError,
  lazy,
  readStart,
  toByteString,
  toFilePath,
  toPath,
} from '#system';
import type { FailedPath, ListSource, ReadingOptions } from './check-items.js';
import { isListName, mayBeListName } from './list-names.js';
import { leadsToFile, type Placement } from './locate.js';

const loadSignature = lazy('#integrity/signature', () => import('#integrity/signature'));

export interface CheckOptions extends HashOptions, WalkOptions, Partial<SignatureOptions> {
  /** What untagged digests are. A tag that says otherwise makes its line unreadable. */
  readonly algorithms?: readonly string[] | undefined;
  /** Where names start, absolute ones too. The default is the current folder. */
  readonly root?: string | Buffer | URL | undefined;
  /** Taken off the start of each name that has it. */
  readonly stripPrefix?: string | Buffer | undefined;
  /** Each path is a folder: checks every list and sidecar under it, each from its own folder. */
  readonly recursive?: boolean | undefined;
  /** Also reports the files that no list has. */
  readonly extra?: boolean | undefined;
  /** Passes over listed files that do not exist. */
  readonly ignoreMissing?: boolean | undefined;
  /** For an absent name, checks the one file whose name differs from it only in letter case. */
  readonly foldCase?: boolean | undefined;
  /** The code page of lists that are not in Unicode, by a name that `TextDecoder` takes. */
  readonly encoding?: string | undefined;
}

export interface CheckPlan {
  readonly reading: ReadingOptions;
  /** Can be run more than once. */
  sources(): Iterable<ListSource | FailedPath>;
  /** The folders in which to look for extra files. */
  readonly trees: readonly ByteString[];
}

function placementOf({ root, stripPrefix }: CheckOptions): Placement {
  const prefix = stripPrefix && toByteString(stripPrefix);
  if (root === undefined) return { folder: '', stripPrefix: prefix };
  const folder = asFolder(toPath(root));
  try {
    // Were it absent, so would be every file, and `ignoreMissing` would hide the cause.
    statSync(toFilePath(folder));
  } catch (error) {
    throw ioError(`Cannot use ${quoteName(root)} as the root`, error);
  }
  return { folder, isRoot: true, stripPrefix: prefix };
}

function codePageOf(label: string | undefined): string | undefined {
  try {
    return label === undefined ? undefined : new TextDecoder(label).encoding;
  } catch {
    throw invalidArgument(
      `Unknown encoding ${quoteName(String(label))}. Name one such as windows-1252 or shift_jis, or convert the list with iconv`,
    );
  }
}

/** Validates the options, loads the key, and says what is to be read. */
export async function planCheck(
  paths: readonly ByteString[],
  options: CheckOptions,
): Promise<CheckPlan> {
  const { publicKey, recursive } = options;
  if (recursive && options.root !== undefined) {
    throw invalidArgument(
      'Lists that are found in a tree start at their own folders, not at a root',
    );
  }
  if (publicKey === undefined && (options.signature ?? options.signatureDigest) !== undefined) {
    throw invalidArgument('A signature can be verified only with a key');
  }
  const placement = { ...placementOf(options), foldCase: options.foldCase };
  return {
    reading: {
      algorithms: options.algorithms?.map((name) => getAlgorithm(name)) ?? [],
      placement,
      encoding: codePageOf(options.encoding),
      takesCandidates: true,
      authenticate:
        publicKey === undefined
          ? undefined
          : await (await loadSignature()).listAuthenticator({ ...options, publicKey }),
    },
    *sources() {
      for (const name of paths) yield* recursive ? findLists(name, options) : [{ name }];
    },
    trees: recursive ? paths.map(asFolder) : [placement.folder],
  };
}

const SNIFFED_BYTES = 64 * 1024;
const LIKE_A_DIGEST = /\b[\da-f]{8,}\b|[A-Za-z\d+/]{20}=|(\b[\dA-F]{2,4} +){8}/i;

/** False for an essay or a program. A list that is damaged or cannot be read is still one. */
function mayHoldDigests(name: ByteString): boolean {
  try {
    const start = readStart(toFilePath(name), SNIFFED_BYTES).toString('latin1');
    // A list in UTF-16, or with NUL line ends, has no run of them.
    if (start.includes('\0')) return baseName(name).includes('.') || !start.includes('\0\0');
    return !start.startsWith('#!') && LIKE_A_DIGEST.test(start);
  } catch {
    return true;
  }
}

function isList(name: ByteString): boolean {
  // macOS keeps a file's attributes under such a name, on a disk that cannot hold them.
  if (baseName(name).startsWith('._')) return false;
  return isListName(name) || (mayBeListName(name) && mayHoldDigests(name));
}

/** The lists and sidecars under `root`, each to be checked from its own folder. */
function* findLists(root: ByteString, options: WalkOptions): Generator<ListSource | FailedPath> {
  function inOwnFolder(name: ByteString, tree?: ByteString): ListSource {
    const folder = folderOf(name);
    return { name, folder, tree: tree ?? folder };
  }
  let isEmpty = true;
  for (const entries of folderSource.list(toFilePath(root), options)) {
    for (const { kind, root: prefix, key, error } of entries) {
      const name = prefix + key;
      if (error?.systemCode === 'ENOTDIR' && key === '') yield inOwnFolder(name);
      else if (error) yield { name, error };
      else if (
        (kind === 'file' || (kind === 'link' && leadsToFile(toFilePath(name)))) &&
        isList(name)
      )
        yield inOwnFolder(name, asFolder(root));
      else continue;
      isEmpty = false;
    }
  }
  const message = 'no checksum list was found in it';
  if (isEmpty) yield { name: root, error: new DigestdError('ERR_DIGESTD_NO_LIST', message) };
}
