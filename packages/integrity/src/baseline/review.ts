// The findings of a scan that somebody has looked through. They only choose among what a fresh scan
// finds: no digest is ever taken from them.
import { hash } from 'node:crypto';
import { readLines } from '#integrity/lists';
import { quoteName } from '#integrity/names';
import { readChunks } from '#integrity/source';
import { type ByteString, DigestdError, isPath, toBuffer, toByteString } from '#system';
import { Describer } from './describe.js';
import type { PathKey } from './record.js';
import type { Run } from './run.js';
import { ACCEPTABLE_STATUSES, FINDING_STATUSES } from './statuses.js';
import type { FileDescription, Finding } from './types.js';

const MAX_FINDING_BYTES = 1 << 20;
/** What may not stand between two objects. */
const STRAY = /[^\s[\],\xef\xbb\xbf]/;
const TOKEN = /"(?:[^"\\]|\\.)*"|[{}]/g;

/** As `jsonLine` writes one, or as a scan gives it. */
type Given = Omit<Finding, 'path' | 'from'> & {
  readonly path: string | Buffer;
  readonly from?: string | Buffer;
  readonly pathBase64?: string;
  readonly fromBase64?: string;
};

function badReview(name: string, problem: string): DigestdError {
  return new DigestdError(
    'ERR_DIGESTD_BAD_FINDINGS',
    `${name} ${problem}. It should be what "digestd verify --json" printed, or some of its lines.`,
  );
}

/** One object a line, or as `jq` leaves them: spread over lines, or in an array. */
async function* objectsIn(
  path: string | Buffer | URL,
  name: string,
): AsyncGenerator<unknown, void> {
  let pending: ByteString = '';
  let depth = 0;
  let lineNumber = 0;
  const refusal = () => badReview(name, `has no JSON of a finding at line ${lineNumber}`);
  for await (const lines of readLines(readChunks(String(path) === '-' ? undefined : path))) {
    for (const line of lines) {
      lineNumber++;
      let start = 0;
      for (const { 0: token, index } of line.matchAll(TOKEN)) {
        if (token === '{' && depth++ === 0) {
          if (STRAY.test(line.slice(start, index))) throw refusal();
          start = index;
        }
        if (token !== '}' || --depth > 0) continue;
        const json = toBuffer(pending + line.slice(start, index + 1)).toString();
        [pending, start] = ['', index + 1];
        let value: unknown;
        try {
          value = JSON.parse(json);
        } catch {
          throw refusal();
        }
        yield value;
      }
      if (depth > 0) pending += line.slice(start);
      const isStray = depth === 0 && STRAY.test(line.slice(start));
      if (isStray || pending.length > MAX_FINDING_BYTES) throw refusal();
    }
  }
  if (depth > 0) throw badReview(name, 'ends in the middle of a finding');
}

function keyOf(text: string | Buffer, base64: string | undefined): PathKey {
  return toByteString(base64 === undefined ? text : Buffer.from(base64, 'base64'));
}

/** The same whatever the order of the fields, and the zone in which a time is written. */
function digestOf(value: unknown): string {
  function sorted(this: object, name: string, part: unknown) {
    if (name === 'mtime' && 'type' in this) return Date.parse(String(part)) || part;
    if (!part || typeof part !== 'object' || Array.isArray(part)) return part;
    return Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)));
  }
  return hash('sha256', JSON.stringify([value], sorted), 'base64');
}

function findingDigest({ status, from, fromBase64, expected, actual }: Given): string {
  return digestOf([status, from && keyOf(from, fromBase64), expected, actual]);
}

function fileDigest(file: FileDescription | undefined): string {
  return digestOf(file && { ...file, xattrs: undefined });
}

export class Review {
  /** By path, the digests of the finding and of the file that it showed. */
  readonly #findings = new Map<PathKey, [finding: string, file: string]>();

  /** With `statuses`, it passes over findings of any other. */
  static async read(
    given: string | Buffer | URL | Iterable<Finding> | AsyncIterable<Finding>,
    statuses: readonly string[] = ACCEPTABLE_STATUSES,
  ): Promise<Review> {
    const isFile = isPath(given);
    const name = isFile ? quoteName(given) : 'The option "reviewed"';
    const review = new Review();
    let count = 0;
    for await (const each of isFile ? objectsIn(given, name) : given) {
      count++;
      const finding = (each ?? {}) as Given;
      if ('summary' in Object(finding)) continue;
      const { path, pathBase64, from = '', fromBase64 = '', status, actual } = finding;
      const isFinding =
        [path, from].every((each) => typeof each === 'string' || Buffer.isBuffer(each)) &&
        [pathBase64 ?? '', fromBase64].every((each) => typeof each === 'string') &&
        path.length > 0 &&
        ['ok', ...FINDING_STATUSES].includes(status);
      if (!isFinding)
        throw badReview(name, `has no path or no status of a scan in object ${count}`);
      if (!statuses.includes(status)) continue;
      if (!(status === 'missing' ? finding.expected : actual)) {
        throw badReview(name, `does not say what was found at ${quoteName(path)}`);
      }
      review.#findings.set(keyOf(path, pathBase64), [findingDigest(finding), fileDigest(actual)]);
    }
    // As a scan that could not be done leaves it.
    if (isFile && count === 0) throw badReview(name, 'is empty');
    return review;
  }

  readonly has = (key: PathKey): boolean => this.#findings.has(key);

  /** Holds back each finding that the scan did not make again, unless it is already recorded. */
  holdChanged({ differences, store }: Run): void {
    const describer = new Describer(store.settings.algorithms);
    for (const [key, [finding, file]] of this.#findings) {
      const difference = differences.get(key);
      if (difference && findingDigest(describer.finding(difference)) === finding) continue;
      if (!difference) {
        const record = store.blocks.get(key);
        if (fileDigest(record && describer.file(record)) === file) continue;
        differences.add({ key, status: 'ok' });
      }
      differences.hold(key, 'It has changed since the review');
    }
  }
}
