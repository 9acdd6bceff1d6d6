import { escapeName } from '#integrity/formats';
import {
  assumptionNotice,
  type CheckedList,
  countEntries,
  type EntryStatus,
  hasPassed,
  type ListedFile,
  othersOfItsLength,
  type Unchecked,
  type UnreadableLine,
} from '#integrity/lists';
import { jsonLine, quoteBytes, systemText } from '#integrity/names';
import type { AlgorithmSpec } from '#sdk';
import { type ByteString, type DigestdError, toBuffer } from '#system';
import { stdout, warn } from '../terminal/streams.js';

export interface ReportSettings {
  readonly quiet?: boolean;
  readonly status?: boolean;
  /** Unreadable lines are reported in GNU's words, with no cause. */
  readonly warn?: boolean;
  readonly ignoreMissing?: boolean;
  /** Standing in for another tool: says only what that would say. */
  readonly isStandIn?: boolean;
  /** The names that get a backslash and escapes. GNU's rule is the default. */
  readonly escapes?: RegExp;
  readonly hasKey?: boolean;
}

const VERDICTS: Readonly<Record<EntryStatus | 'extra', string>> = {
  ok: 'OK',
  failed: 'FAILED',
  missing: 'FAILED open or read',
  unreadable: 'FAILED open or read',
  extra: 'NOT LISTED',
};
const MOST_RESPELLING_NOTICES = 10;

function labelOf({ name }: CheckedList): string {
  return quoteBytes(name === '-' ? 'standard input' : name);
}

function warnOfCount(count: number, one: string, many: string): void {
  if (count > 0) warn(`WARNING: ${count} ${count === 1 ? one : many}`);
}

/** Tells people the results of a check, in the words of coreutils wherever it has any. */
export class CheckReport {
  protected readonly settings: ReportSettings;
  readonly #assumptionsTold = new Set<AlgorithmSpec>();
  readonly #uncheckedTold = new Set<string>();
  #respellings = 0;
  #pending = '';

  constructor(settings: ReportSettings) {
    this.settings = settings;
  }

  file(list: CheckedList, file: ListedFile, status: EntryStatus): void {
    if (file.isRespelled) this.#noteRespelling(file);
    const { error, nearMiss } = file;
    if (status === 'missing' && this.settings.ignoreMissing && !nearMiss) return;
    if (error)
      this.warn(`${quoteBytes(file.key)}: ${systemText(error)}${nearMiss ? ` (${nearMiss})` : ''}`);
    if (this.settings.status || (status === 'ok' && this.settings.quiet)) return;
    this.printFile(list, file, status);
  }

  badLine(list: CheckedList, { line, cause }: UnreadableLine): void {
    const { status, warn: isTerse, isStandIn } = this.settings;
    if (status || (isStandIn && !isTerse)) return;
    const expected = list.reader.chooser.expected;
    const tag = (expected?.base ?? expected)?.tag ?? 'SHA256';
    const complaint = isTerse
      ? `improperly formatted ${tag} checksum line`
      : `improperly formatted line: ${cause}`;
    this.warn(`${labelOf(list)}: ${line}: ${complaint}`);
  }

  assumed(list: CheckedList, algorithm: AlgorithmSpec): void {
    if (this.settings.status || this.#assumptionsTold.has(algorithm)) return;
    this.#assumptionsTold.add(algorithm);
    this.warn(`${labelOf(list)}: ${assumptionNotice(algorithm)}`);
  }

  unchecked(list: CheckedList, { line, what }: Unchecked): void {
    if (this.settings.status || this.#uncheckedTold.has(what)) return;
    this.#uncheckedTold.add(what);
    this.warn(`${labelOf(list)}: ${line}: checked in part, here and on any line like it: ${what}`);
  }

  /** After a search for lists, which may have passed over one with an unusual name. */
  endLists(count: number, isWell: boolean): void {
    if (this.settings.status || (this.settings.quiet && isWell)) return;
    this.warn(`read ${count} ${count === 1 ? 'list' : 'lists'}`);
  }

  end(list: CheckedList, error: DigestdError | undefined): void {
    const label = labelOf(list);
    if (error) this.warn(`${label}: ${systemText(error)}`);
    else if (countEntries(list.tally) === 0)
      this.warn(`${label}: no properly formatted checksum lines found`);
    else if (!this.settings.status) this.#summarize(list);
  }

  extra(name: ByteString, error: DigestdError | undefined): void {
    if (error) this.warn(`${quoteBytes(name)}: ${systemText(error)}`);
    else if (!this.settings.status) this.printExtra(name);
  }

  endExtras(count: number): void {
    this.flush();
    if (!this.settings.status) warnOfCount(count, 'file is not listed', 'files are not listed');
  }

  flush(): void {
    if (this.#pending !== '') stdout.writeByteString(this.#pending);
    this.#pending = '';
    stdout.flush();
  }

  protected printFile(_list: CheckedList, file: ListedFile, status: EntryStatus): void {
    this.#pending += this.#verdictLine(file.name, status);
  }

  protected printExtra(name: ByteString): void {
    stdout.writeByteString(this.#verdictLine(name, 'extra'));
  }

  protected warn(message: string): void {
    this.flush();
    warn(message);
  }

  #verdictLine(name: ByteString, status: keyof typeof VERDICTS): ByteString {
    const isEscaped = this.settings.escapes?.test(name) ?? name.includes('\n');
    return `${isEscaped ? `\\${escapeName(name)}` : name}: ${VERDICTS[status]}\n`;
  }

  #noteRespelling({ name, key }: ListedFile): void {
    const count = ++this.#respellings;
    if (this.settings.status || count > MOST_RESPELLING_NOTICES) return;
    const more = count === MOST_RESPELLING_NOTICES ? ' (--json shows any more of these)' : '';
    this.warn(`${quoteBytes(name)} is absent; checking ${quoteBytes(key)} in its place${more}`);
  }

  #summarize(list: CheckedList): void {
    const { ok, failed, missing, nearMisses, unreadable, badLines } = list.tally;
    const { ignoreMissing, hasKey } = this.settings;
    const unread = unreadable + (ignoreMissing ? nearMisses : missing);
    if (badLines + unread + failed > 0) this.flush();
    warnOfCount(badLines, 'line is improperly formatted', 'lines are improperly formatted');
    warnOfCount(unread, 'listed file could not be read', 'listed files could not be read');
    warnOfCount(failed, 'computed checksum did NOT match', 'computed checksums did NOT match');
    if (ignoreMissing && ok === 0) this.warn(`${labelOf(list)}: no file was verified`);
    for (const algorithm of ok === 0 && failed > 0 ? list.reader.chooser.assumed : []) {
      const others = othersOfItsLength(algorithm)
        .map(({ name }) => name)
        .join(', ');
      this.warn(
        `nothing matched as ${algorithm.tag}; try -a with another of its length: ${others}`,
      );
    }
    if (list.reader.isClearsigned && !hasKey) {
      this.warn(`${labelOf(list)}: the signature was not verified; --key does that`);
    }
  }
}

/** Results as JSON lines, with a summary after each list. Messages on stderr stay as they are. */
export class JsonReport extends CheckReport {
  override badLine(list: CheckedList, bad: UnreadableLine): void {
    super.badLine(list, bad);
    this.#print({
      status: 'bad-line',
      list: toBuffer(list.name),
      line: bad.line,
      error: bad.cause,
    });
  }

  override end(list: CheckedList, error: DigestdError | undefined): void {
    super.end(list, error);
    const { hasKey, ignoreMissing } = this.settings;
    this.#print({
      status: 'summary',
      list: toBuffer(list.name),
      passed: !error && hasPassed(list.tally, ignoreMissing),
      ...list.tally,
      assumed: list.reader.chooser.assumed.map(({ name }) => name),
      unchecked: list.reader.unchecked.length > 0 ? list.reader.unchecked : undefined,
      signature:
        hasKey && !error ? 'verified' : list.reader.isClearsigned ? 'unverified' : undefined,
      error: error && systemText(error),
    });
  }

  override extra(name: ByteString, error: DigestdError | undefined): void {
    super.extra(name, error);
    if (error)
      this.#print({ path: toBuffer(name), status: 'unsearched', error: systemText(error) });
  }

  protected override printFile(list: CheckedList, file: ListedFile, status: EntryStatus): void {
    const { found, error } = file;
    const byAlgorithm = (digests: readonly string[]) =>
      Object.fromEntries(file.algorithms.map((name, at) => [name, digests[at]]));
    this.#print({
      path: toBuffer(file.name),
      status,
      list: toBuffer(list.name),
      line: file.line,
      foundAs: file.isRespelled ? toBuffer(file.key) : undefined,
      expected: byAlgorithm(file.expected),
      ...(found && {
        actual: byAlgorithm(found.digests),
        expectedSize: file.size,
        size: found.size,
      }),
      nearMiss: file.nearMiss,
      error: error && systemText(error),
    });
  }

  protected override printExtra(name: ByteString): void {
    this.#print({ path: toBuffer(name), status: 'extra' });
  }

  #print(record: object): void {
    if (!this.settings.status) stdout.write(jsonLine(record));
  }
}
