import {
  type CheckedList,
  type EntryStatus,
  hasPassed,
  type ListedFile,
  type UnreadableLine,
} from '#integrity/lists';
import { jsonLine, systemText } from '#integrity/names';
import { type ByteString, type DigestdError, toBuffer } from '#system';
import { stdout } from '../terminal/streams.js';
import { CheckReport } from './check-report.js';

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
    const { entry, located, outcome } = file;
    const byAlgorithm = (digests: readonly string[]) =>
      Object.fromEntries(entry.algorithms.map((name, at) => [name, digests[at]]));
    const differs = status === 'failed' && outcome && !outcome.error;
    this.#print({
      path: toBuffer(file.name),
      status,
      list: toBuffer(list.name),
      line: entry.line,
      foundAs: located.isRespelled ? toBuffer(located.path) : undefined,
      expected: byAlgorithm(entry.expected),
      ...(differs && {
        actual: byAlgorithm(outcome.digests.map((digest) => digest.toString('hex'))),
        expectedSize: entry.size,
        size: outcome.size,
      }),
      error: outcome?.error && systemText(outcome.error),
    });
  }

  protected override printExtra(name: ByteString): void {
    this.#print({ path: toBuffer(name), status: 'extra' });
  }

  #print(record: object): void {
    if (!this.settings.status) stdout.write(jsonLine(record));
  }
}
