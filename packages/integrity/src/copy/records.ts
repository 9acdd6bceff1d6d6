// What a copy leaves beside the files: a list and baselines, from the digests that it has.
import fs from 'node:fs';
import { createBaseline, DATABASE_NAME, verifyBaseline } from '#integrity/baseline';
import type { ListWriter } from '#integrity/formats';
import { listKind } from '#integrity/lists';
import { quoteBytes } from '#integrity/names';
import { hashingOptionsOf } from '#integrity/options';
import { type AtomicFile, guardOutput, liesInFolder } from '#integrity/output';
import { type FileSource, foldersWith } from '#integrity/source';
import type { ScanFile } from '#sdk';
import {
  type ByteString,
  folderOf,
  hasCode,
  identityOf,
  invalidArgument,
  messageOf,
  toBuffer,
  toFilePath,
} from '#system';
import { pathOf, toFileStat } from '#system/files';
import { keyBelow, resolveFile } from '../baseline/location.js';
import type { Catalog } from '../source/catalog.js';
import type { Destination } from './destination.js';
import type { CopyJob } from './tree-copy.js';

/** Refuses a list that would change the source, or take the place of a copy. */
export function guardList(
  list: ByteString,
  root: ByteString,
  destinations: readonly Destination[],
) {
  const roots = destinations.map((each) => each.root);
  const path = resolveFile(toBuffer(list));
  if (liesInFolder(folderOf(path), root))
    throw invalidArgument(`${quoteBytes(list)} is in the source, which is never written`);
  for (const key of roots.map((each) => keyBelow(each, path))) {
    if (key !== undefined && fs.lstatSync(toFilePath(root + key), { throwIfNoEntry: false }))
      throw invalidArgument(`${quoteBytes(list)} is where a file of the source goes. Name another`);
  }
  guardOutput(toBuffer(list), { kind: listKind(list), scanned: [root, ...roots].map(toBuffer) });
}

/** A list with no entry is not written. */
export function writeDigests(file: AtomicFile, writer: ListWriter, job: CopyJob): void {
  let files = 0;
  file.writeByteString(writer.header);
  for (const entries of job.catalog.pages()) {
    for (const { key, size, digests } of entries) {
      if (!digests) continue;
      const hex = writer.algorithms.map((name) => digests[name]!);
      // Checkers take a lone dash for standard input.
      file.writeByteString(writer.line(key === '-' ? './-' : key, size!, hex));
      files++;
    }
  }
  if (files > 0) file.commit();
}

/** The folders of this host, but a file that was just proven is not read again. */
function withProvenFiles(catalog: Catalog): FileSource {
  function proven(file: ScanFile, algorithms: readonly string[]) {
    const { size, digests } = catalog.get(file.key) ?? {};
    if (!digests || !algorithms.every((name) => name in digests)) return undefined;
    const found = fs.lstatSync(pathOf(file), { bigint: true, throwIfNoEntry: false });
    if (!found) return undefined;
    const stat = toFileStat(found);
    const buffers = algorithms.map((name) => Buffer.from(digests[name]!, 'hex'));
    return { size: size!, digests: buffers, before: stat, after: stat };
  }
  return foldersWith((algorithms) => ({
    start(batch) {
      const unknown = [];
      for (const row of batch.rows) {
        const file = proven(batch.items[row]!, algorithms);
        if (file) batch.adopt(row, file);
        else unknown.push(row);
      }
      void batch.hashHere(unknown);
    },
  }));
}

/** Gives what the user should know of a baseline that was there. A failure is a finding. */
export async function leaveBaseline(destination: Destination, job: CopyJob): Promise<string[]> {
  const root = toBuffer(destination.root);
  const options = hashingOptionsOf(job.options);
  const source = withProvenFiles(job.catalog);
  try {
    const [theirs, ours] = [job.root, destination.root].map((each) =>
      identityOf(each + DATABASE_NAME),
    );
    if (ours !== undefined && ours === theirs) throw new Error("It is a link to the source's own");
    const { counts, held } = await createBaseline(
      root,
      { ...options, algorithms: job.algorithms },
      source,
    ).catch((error) => {
      if (!hasCode(error, 'ERR_DIGESTD_BASELINE_EXISTS')) throw error;
      return verifyBaseline(root, { ...options, quick: true, accept: ['new'] }, source);
    });
    if (held > 0) throw new Error('The baseline that is there did not take the new files');
    const { ok, new: added, ...others } = counts;
    if (Object.values(others).every((count) => count === 0)) return [];
    return [`${quoteBytes(destination.name)} differs from its baseline. "digestd verify" says how`];
  } catch (error) {
    if (hasCode(error, 'ERR_DIGESTD_ABORTED')) throw error;
    destination.report(DATABASE_NAME, 'failed', messageOf(error));
    return [];
  }
}
