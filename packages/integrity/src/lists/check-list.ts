import { quoteBytes, systemText } from '#integrity/names';
import { allowOnly, TREE_OPTIONS } from '#integrity/options';
import { DigestdError, type Paths, toBuffer, toPaths } from '#system';
import { readCheckItems } from './check-items.js';
import { type CheckOptions, planCheck } from './check-plan.js';
import {
  type CheckListener,
  countEntries,
  type EntryStatus,
  hasPassed,
  judge,
} from './check-verdicts.js';
import { ExtraFiles } from './extra-files.js';

export type CheckResult =
  | {
      readonly status: EntryStatus;
      readonly list: Buffer;
      readonly line: number;
      /** As the list has it. `foundAs` is the other spelling under which it was found, if any. */
      readonly path: Buffer;
      readonly foundAs?: Buffer | undefined;
      readonly algorithms: readonly string[];
      /** Whether nothing but the length of a digest has chosen its algorithm. */
      readonly isAssumed: boolean;
      readonly error?: DigestdError | undefined;
      /** For a missing file: what is here that the list may mean. `ignoreMissing` does not excuse it. */
      readonly nearMiss?: string | undefined;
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
  /** If the lists have any: the things that were not checked, though the rest of their lines was. */
  readonly unchecked?: readonly string[];
}

/**
 * Checks files against lists of any format. Rejects if a list cannot be read, has no entry
 * (`ERR_DIGESTD_BAD_LIST`), or is not signed by `publicKey` (`ERR_DIGESTD_BAD_SIGNATURE`).
 */
export async function checkList(
  lists: Paths,
  options: CheckListOptions = {},
): Promise<CheckSummary> {
  allowOnly(options, [
    ...TREE_OPTIONS,
    'algorithms',
    'root',
    'stripPrefix',
    'recursive',
    'extra',
    'ignoreMissing',
    'foldCase',
    'encoding',
    'publicKey',
    'signature',
    'signatureDigest',
    'onResult',
  ]);
  const plan = await planCheck(toPaths(lists), options);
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
  const unchecked = new Set<string>();
  let passed = true;

  function report(result: CheckResult): void {
    counts[result.status]++;
    options.onResult?.(result);
  }

  const listener: CheckListener = {
    file(list, { key, name, line, algorithms, isAssumed, isRespelled, error, nearMiss }, status) {
      extras?.addFile(key);
      counts[status]++;
      options.onResult?.({
        status,
        list: toBuffer(list.name),
        line,
        path: toBuffer(name),
        foundAs: isRespelled ? toBuffer(key) : undefined,
        algorithms,
        isAssumed,
        error,
        ...(nearMiss && { nearMiss }),
      });
    },
    badLine: (list, { line, cause }) =>
      report({ status: 'bad-line', list: toBuffer(list.name), line, cause }),
    unchecked: (_list, { what }) => unchecked.add(what),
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
  return {
    passed: passed && counts.ok > 0,
    counts,
    ...(unchecked.size > 0 && { unchecked: [...unchecked] }),
  };
}
