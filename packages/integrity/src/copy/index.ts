import fs from 'node:fs';
import { type ListWriter, listWriter } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { allowOnly, HASHING_OPTIONS } from '#integrity/options';
import { AtomicFile, liesInFolder } from '#integrity/output';
import { folderSource, isBucketUrl, whyCacheIsUsed } from '#integrity/source';
import {
  asFolder,
  type ByteString,
  DigestdError,
  invalidArgument,
  ioError,
  messageOf,
  onAbort,
  type Paths,
  throwIfAborted,
  toBuffer,
  toFilePath,
  toPath,
  toPaths,
} from '#system';
import { DATABASE_NAME, resolveFile, rootPrefix } from '../baseline/location.js';
import { Catalog } from '../source/catalog.js';
import { Destination } from './destination.js';
import { guardList, leaveBaseline, writeDigests } from './records.js';
import { type CopyJob, TreeCopy } from './tree-copy.js';
import type { CopyFinding, CopySummary, CopyTreeOptions } from './types.js';

export type * from './types.js';

function refuseEmpty(root: ByteString): void {
  for (const entries of folderSource.list(toBuffer(root), {})) {
    if (entries[0]!.key === '' && entries[0]!.error) throw entries[0]!.error;
    if (entries.some(({ kind }) => kind !== 'folder' && kind !== 'special')) return;
  }
  throw new DigestdError('ERR_DIGESTD_EMPTY', `${quoteBytes(root)} has no files. Is it mounted?`);
}

/** Its real path, with a final slash. One that has no parent keeps its name, and will fail to open. */
function rootOf(name: ByteString): ByteString {
  if (name === '') throw invalidArgument('A destination has no name');
  if (isBucketUrl(name)) throw invalidArgument(`${quoteBytes(name)} is a bucket, not a folder`);
  const path = name.replace(/(?<=[^/])\/+$/, '');
  try {
    return asFolder(resolveFile(toBuffer(path)));
  } catch {
    return `${path}/`;
  }
}

function refuseOverlap(root: ByteString, destinations: readonly Destination[]): void {
  if (destinations.length === 0) throw invalidArgument('A copy needs a destination');
  for (const one of destinations) {
    const name = quoteBytes(one.name);
    if (liesInFolder(one.root, root))
      throw invalidArgument(`${name} is the source, or is inside it`);
    if (liesInFolder(root, one.root)) throw invalidArgument(`The source is inside ${name}`);
    const other = destinations.find((each) => each !== one && liesInFolder(one.root, each.root));
    if (other) throw invalidArgument(`${name} is ${quoteBytes(other.name)}, or is inside it`);
  }
}

/** One that cannot be opened is a finding, as long as another can. */
function openAll({ root, destinations }: CopyJob): void {
  const { mode, mtimeMs } = fs.statSync(toFilePath(root));
  const failures = destinations.flatMap((destination) => {
    try {
      destination.open({ mode, mtimeUs: Math.floor(1000 * mtimeMs) });
      return [];
    } catch (cause) {
      return { destination, error: ioError(`Cannot open ${quoteBytes(destination.name)}`, cause) };
    }
  });
  if (failures.length === destinations.length) throw failures[0]!.error;
  for (const { destination, error } of failures) destination.giveUp(messageOf(error));
}

function notesOf(copy: TreeCopy, { destinations }: CopyJob): string[] {
  const notes = destinations.flatMap(({ name, unkept }) =>
    unkept.size > 0 ? `${quoteBytes(name)} did not keep: ${[...unkept].join(', ')}` : [],
  );
  if (copy.specialFiles > 0)
    notes.push(`Pipes, sockets and devices that were not copied: ${copy.specialFiles}`);
  if (copy.hasOwnBaseline)
    notes.push(`The source's ${DATABASE_NAME} was not copied, since each copy gets its own`);
  const lack = whyCacheIsUsed();
  if (lack) notes.push(`Copies may have been read back from the page cache: ${lack}`);
  return notes;
}

async function run(job: CopyJob, writer: ListWriter) {
  const { root, destinations, options } = job;
  let list: AtomicFile | undefined;
  function discardPartials(): void {
    list?.discard();
    for (const each of destinations) each.discardAll();
  }
  // At once, since the process may be about to end.
  const stopListening = onAbort(options.signal, discardPartials);
  try {
    openAll(job);
    if (options.list !== undefined) {
      guardList(toPath(options.list), root, destinations);
      list = new AtomicFile(options.list);
    }
    const copy = new TreeCopy(job);
    await copy.copy();
    for (const each of destinations) each.finish();
    await copy.findChanges();
    throwIfAborted(options.signal);
    if (list) writeDigests(list, writer, job);
    const notes = notesOf(copy, job);
    for (const each of options.baseline ? destinations : []) {
      if (each.counts.findings === 0) notes.push(...(await leaveBaseline(each, job)));
      else notes.push(`${quoteBytes(each.name)} has findings, so no baseline was left in it`);
    }
    return { files: copy.files, bytesRead: copy.bytesRead, notes };
  } finally {
    stopListening();
    discardPartials();
  }
}

/**
 * Copies the content of a folder into each destination, and proves each copy by reading it back. It
 * replaces nothing. Findings go to `onFinding`; they do not make it reject.
 */
export async function copyTree(
  source: string | Buffer | URL,
  destinations: Paths,
  options: CopyTreeOptions = {},
): Promise<CopySummary> {
  allowOnly(options, [
    ...HASHING_OPTIONS.filter((name) => name !== 'bypassCache' && name !== 'maxBytesPerSecond'),
    ...(['algorithms', 'list', 'format', 'baseline', 'onFinding', 'onProgress'] as const),
  ]);
  throwIfAborted(options.signal);
  const startedMs = Date.now();
  const writer = listWriter({ format: options.format, algorithms: options.algorithms });
  const { algorithms } = writer;
  const root = rootPrefix(source);
  let findings = 0;
  function onFinding(finding: CopyFinding): void {
    findings++;
    options.onFinding?.(finding);
  }
  const all = toPaths(destinations).map((name) => new Destination(name, rootOf(name), onFinding));
  refuseOverlap(root, all);
  refuseEmpty(root);
  const job: CopyJob = {
    ...{ root, destinations: all, algorithms, options, catalog: new Catalog() },
    onSourceFinding: (key, status, error) => onFinding({ path: toBuffer(key), status, error }),
  };
  const { files, bytesRead, notes } = await run(job, writer).finally(() => job.catalog.close());
  const outcomes = all.map(({ name, counts }) => ({
    name: toBuffer(name).toString(),
    passed: counts.findings === 0,
    copied: counts.copied,
    existing: counts.existing,
    notCopied: files - counts.copied - counts.existing - counts.lostLinks,
  }));
  return {
    command: 'copy',
    passed: findings === 0 && outcomes.every(({ notCopied }) => notCopied === 0),
    started: new Date(startedMs).toISOString(),
    durationMs: Date.now() - startedMs,
    ...{ algorithms, files, bytesRead, findings, destinations: outcomes, notes },
  };
}
