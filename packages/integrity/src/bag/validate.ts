import { lstatSync } from 'node:fs';
import { allowOnly, HASHING_OPTIONS } from '#integrity/options';
import type { ScanFile } from '#sdk';
import { type ByteString, systemCodeOf, toFilePath } from '#system';
import { rootPrefix } from '../baseline/location.js';
import { checkCompleteness } from './completeness.js';
import { Contents } from './contents.js';
import { type Bag, readDeclaration } from './declaration.js';
import { Findings } from './findings.js';
import { DECLARATION, isPayload, PAYLOAD } from './format.js';
import { type HashedFile, hashFiles } from './hash-files.js';
import { type Oxum, readOxum } from './info.js';
import { Manifest } from './manifest.js';
import { isInterrupted } from './staging.js';
import type { BagOptions, BagVerdict } from './types.js';

const BATCH_FILES = 1024;

interface Request extends ScanFile {
  readonly algorithms: readonly string[];
  readonly number: number;
  readonly manifests: readonly Manifest[];
}

function algorithmsOf(manifests: readonly Manifest[]): string[] {
  return [...new Set(manifests.map(({ algorithm }) => algorithm.name))];
}

async function openBag(prefix: ByteString, findings: Findings, { signal }: BagOptions) {
  try {
    // Before the walk, so that a huge tree that is no bag is refused at once.
    lstatSync(toFilePath(prefix + DECLARATION));
  } catch (error) {
    const cause = isInterrupted(prefix)
      ? 'the creation of this bag has not finished; if it was interrupted, run it again'
      : 'this folder is not a bag';
    if (systemCodeOf(error) === 'ENOENT') findings.add('missing', DECLARATION, cause);
    else findings.unreadable(DECLARATION, error as Error);
    return undefined;
  }
  const contents = new Contents(prefix, findings, signal);
  if (contents.numberOf(DECLARATION) !== undefined) {
    return readDeclaration({ contents, findings, signal });
  }
  if (findings.errors === 0) findings.add('malformed', DECLARATION, 'it is not a file');
  return undefined;
}

async function readManifests(bag: Bag): Promise<Manifest[]> {
  const { manifestNames } = bag.contents;
  if (!manifestNames.some((name) => name.startsWith('manifest'))) {
    bag.findings.add('missing', 'manifest-sha512.txt', 'a bag needs at least one payload manifest');
  }
  const manifests = [];
  for (const name of manifestNames) manifests.push(await Manifest.read(bag, name));
  return manifests.filter((each) => each !== undefined);
}

function* requests({ contents }: Bag, all: readonly Manifest[]): Generator<Request[]> {
  let batch: Request[] = [];
  // Runs of files are in the same manifests, and share one pair of arrays.
  let manifests: Manifest[] = [];
  let algorithms: string[] = [];
  for (let number = 0; number < contents.files; number++) {
    if (all.some((each) => each.has(number) !== manifests.includes(each))) {
      manifests = all.filter((each) => each.has(number));
      algorithms = algorithmsOf(manifests);
    }
    if (manifests.length === 0) continue;
    const { root, key } = contents.locate(contents.paths.at(number));
    batch.push({ kind: 'file', root, key, opening: 'regular', algorithms, number, manifests });
    if (batch.length < BATCH_FILES) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

function mismatches({ input, digests }: HashedFile<Request>): string[] {
  return input.manifests.flatMap((manifest) => {
    const { name, tag } = manifest.algorithm;
    const expected = manifest.digestOf(input.number);
    const actual = digests[input.algorithms.indexOf(name)]!;
    if (actual.equals(expected)) return [];
    return `${tag} is ${actual.toString('hex')}, but ${expected.toString('hex')} is listed`;
  });
}

/** Gives the size of the payload that it read. */
async function checkDigests(bag: Bag, manifests: Manifest[], options: BagOptions): Promise<Oxum> {
  const { contents, findings } = bag;
  const read = { bytes: 0, files: 0 };
  if (manifests.length === 0) return read;
  const batches = requests(bag, manifests);
  const total = contents.files;
  for await (const results of hashFiles(algorithmsOf(manifests), batches, options, total)) {
    for (const result of results) {
      const path = contents.paths.at(result.input.number);
      if (result.error) {
        findings.unreadable(path, result.error);
        continue;
      }
      const faults = mismatches(result);
      if (result.hasChanged) findings.add('unreadable', path, 'it changed while being read');
      else if (faults.length > 0) findings.add('corrupt', path, faults.join('; '));
      if (!isPayload(path)) continue;
      read.bytes += result.size;
      read.files++;
    }
  }
  return read;
}

async function checkBag(bag: Bag, options: BagOptions) {
  const { contents, findings } = bag;
  if (!contents.hasPayloadFolder && !contents.isRefused(PAYLOAD)) {
    findings.add('missing', `${PAYLOAD}/`, 'a bag needs this folder, even if it is empty');
  }
  const stated = await readOxum(bag);
  const manifests = await readManifests(bag);
  await checkCompleteness(bag, manifests);
  const read = await checkDigests(bag, manifests, options);
  // After any other error, a wrong size is only its echo.
  if (stated && findings.errors === 0) {
    const [claim, truth] = [stated, read].map(({ bytes, files }) => `${bytes}.${files}`);
    const message = `Payload-Oxum is ${claim}, but the payload's is ${truth}`;
    if (claim !== truth) findings.add('malformed', stated.file, message);
  }
  return { algorithms: algorithmsOf(manifests.filter((each) => !each.isTagManifest)), ...read };
}

/**
 * Checks that a bag is complete and that every digest in it matches. What is wrong with the bag is a
 * finding; it rejects only if `root` is no folder, or the work cannot be done.
 */
export async function validateBag(
  root: string | Buffer | URL,
  options: BagOptions = {},
): Promise<BagVerdict> {
  allowOnly(options, [...HASHING_OPTIONS, 'onFinding', 'onProgress']);
  const findings = new Findings(options);
  const bag = await openBag(rootPrefix(root), findings, options);
  const payload = bag ? await checkBag(bag, options) : { algorithms: [], bytes: 0, files: 0 };
  const { errors, warnings } = findings;
  const valid = bag !== undefined && errors === 0;
  return { valid, version: bag?.version ?? null, ...payload, errors, warnings };
}
