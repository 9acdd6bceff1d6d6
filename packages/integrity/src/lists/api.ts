// What programs import. Paths are Buffers here, and results come one at a time.
import { type ByteString, quoteBytes, systemText, toBuffer, toByteString } from '#integrity/names';
import { AtomicFile } from '#integrity/output';
import {
  type FindOptions,
  type FormatOptions,
  findFiles,
  type HashOptions,
  listWriter,
  type SkipReason,
  sumFiles,
} from '#integrity/sum';
import type { WalkOptions } from '#integrity/walk';
import { DigestdError } from '#sdk';
import { readCheckItems } from './check-items.js';
import { type CheckOptions, planCheck } from './check-plan.js';
import {
  type CheckListener,
  countEntries,
  type FileStatus,
  hasPassed,
  judge,
} from './check-verdicts.js';
import { ExtraFiles } from './extra-files.js';
import { hashTree, type TreeDigest } from './tree-digest.js';
import { startUpdate } from './update-list.js';

type Paths = string | Buffer | readonly (string | Buffer)[];

export interface WriteListOptions extends FormatOptions, FindOptions, HashOptions {
  /** Keeps the entries that the list has, and adds the files that it lacks, in its own format. */
  readonly update?: boolean;
}

export interface WrittenList {
  /** How many files were hashed and written. */
  readonly files: number;
  /** The paths that are not in the list: by design with a `reason`, else by an `error`. */
  readonly omitted: { path: Buffer; reason?: SkipReason; error?: DigestdError }[];
}

export type CheckResult =
  | {
      readonly status: FileStatus;
      readonly list: Buffer;
      readonly line: number;
      /** As the list has it. `foundAs` is the other spelling under which it was found, if any. */
      readonly path: Buffer;
      readonly foundAs?: Buffer | undefined;
      readonly algorithms: readonly string[];
      /** Whether nothing but the length of a digest has chosen its algorithm. */
      readonly isAssumed: boolean;
      readonly error?: DigestdError | undefined;
    }
  | {
      readonly status: 'bad-line';
      readonly list: Buffer;
      readonly line: number;
      readonly cause: string;
    }
  | { readonly status: 'extra'; readonly path: Buffer }
  | { readonly status: 'unsearched'; readonly path: Buffer; readonly error: DigestdError };

export interface CheckListOptions extends CheckOptions {
  /** Called for each entry and each unreadable line, in the order of the lists. */
  readonly onResult?: (result: CheckResult) => void;
}

export interface CheckSummary {
  /** Every line was read, every list had a match, and nothing differs, is missing or is extra. */
  readonly passed: boolean;
  readonly counts: Readonly<Record<CheckResult['status'], number>>;
}

function toNames(paths: Paths): ByteString[] {
  return (Array.isArray(paths) ? paths : [paths]).map(toByteString);
}

/** Writes a checksum list of `paths`, atomically. It never lists itself, and is never empty. */
export async function writeList(
  list: string | Buffer,
  paths: Paths,
  options: WriteListOptions = {},
): Promise<WrittenList> {
  const file = new AtomicFile(list);
  try {
    const update = options.update
      ? await startUpdate(toByteString(list), file, options)
      : undefined;
    const writer = update?.writer ?? listWriter(options);
    if (!update) file.writeByteString(writer.header);
    const found = findFiles([toNames(paths)], {
      ...options,
      omit: [...file.paths, ...(options.omit ?? [])],
    });
    const written: { files: number } & Omit<WrittenList, 'files'> = { files: 0, omitted: [] };
    await sumFiles(
      update?.onlyNew(found) ?? found,
      writer,
      {
        write(text, files) {
          file.writeByteString(text);
          written.files += files;
        },
        omit({ name, ...why }) {
          written.omitted.push({
            path: toBuffer(name),
            ...(why.error ? { error: why.error } : { reason: why.reason }),
          });
        },
      },
      options,
    );
    // Neither a mistyped path nor a disk that is not mounted may cost the old list.
    if (written.files > 0) file.commit();
    return written;
  } finally {
    file.discard();
  }
}

/**
 * Checks files against lists of any format. Rejects if a list cannot be read, has no entry
 * (`ERR_DIGESTD_BAD_LIST`), or is not signed by `publicKey` (`ERR_DIGESTD_BAD_SIGNATURE`).
 */
export async function checkList(
  lists: Paths,
  options: CheckListOptions = {},
): Promise<CheckSummary> {
  const plan = await planCheck(toNames(lists), options);
  const extras = options.extra ? new ExtraFiles(options) : undefined;
  const counts = {
    ok: 0,
    failed: 0,
    missing: 0,
    unreadable: 0,
    'bad-line': 0,
    extra: 0,
    unsearched: 0,
  };
  let passed = true;

  function report(result: CheckResult): void {
    counts[result.status]++;
    options.onResult?.(result);
  }

  const listener: CheckListener = {
    file(list, { entry, name, located, outcome }, status) {
      extras?.addFile(located.path);
      report({
        status,
        list: toBuffer(list.name),
        line: entry.line,
        path: toBuffer(name),
        foundAs: located.isRespelled ? toBuffer(located.path) : undefined,
        algorithms: entry.algorithms,
        isAssumed: list.reader.chooser.assumed.some((spec) => entry.algorithms.includes(spec.name)),
        error: outcome?.error,
      });
    },
    badLine: (list, { line, cause }) =>
      report({ status: 'bad-line', list: toBuffer(list.name), line, cause }),
    end({ name, tally }, cause) {
      if (cause) {
        const { code, systemCode } = cause;
        throw new DigestdError(code, `${quoteBytes(name)}: ${systemText(cause)}`, {
          cause,
          systemCode,
        });
      }
      if (countEntries(tally) === 0)
        throw new DigestdError('ERR_DIGESTD_BAD_LIST', `${quoteBytes(name)} has no entry`);
      extras?.addList(name);
      passed &&= hasPassed(tally, options.ignoreMissing);
    },
  };
  await judge(readCheckItems(plan.sources(), plan.reading), listener, options);
  for (const { name, error } of extras?.find(plan.trees) ?? []) {
    const path = toBuffer(name);
    report(error ? { status: 'unsearched', path, error } : { status: 'extra', path });
    passed = false;
  }
  return { passed: passed && counts.ok > 0, counts };
}

/** One digest of a whole tree for each algorithm, as `digestd sum --tree` gives it. */
export function digestTree(
  algorithms: string | readonly string[],
  root: string | Buffer,
  options: HashOptions & WalkOptions = {},
): Promise<TreeDigest> {
  return hashTree([algorithms].flat(), toByteString(root), options);
}
