import { quoteBytes } from '#integrity/names';
import { allowOnly, HASHING_OPTIONS } from '#integrity/options';
import { liesInFolder } from '#integrity/output';
import { getAlgorithm } from '#sdk';
import {
  asFolder,
  type ByteString,
  DigestdError,
  folderOf,
  hasCode,
  invalidArgument,
  messageOf,
  throwIfAborted,
  toBuffer,
  toPath,
} from '#system';
import { resolveFile, rootPrefix } from '../baseline/location.js';
import { copyWithProof, requireProof } from '../copy/copy-with-proof.js';
import { copiedFolderMode, exists, makeFolder, namesIn, removeFolder, syncFolder } from './disk.js';
import { Findings } from './findings.js';
import { DECLARATION, manifestAlgorithm, PAYLOAD } from './format.js';
import { hashFiles, regularFile } from './hash-files.js';
import { checkInfo, infoText, type Oxum } from './info.js';
import { type NameList, refuseTooManyFiles } from './name-table.js';
import { Staging } from './staging.js';
import { changedError, refuseIfChanged, type Source, survey, warnOfRisks } from './survey.js';
import type { BagPayload, CreateBagOptions } from './types.js';
import { type AddEntry, TagWriter } from './write-tags.js';

const BATCH_FILES = 256;

interface Job {
  readonly source: Source;
  /** Where the copies go, unless the bag is made in place. */
  readonly copies: ByteString | undefined;
  readonly staging: Staging;
  readonly algorithms: readonly string[];
  readonly options: CreateBagOptions;
}

function chooseAlgorithms(names: readonly string[] = ['sha512']): string[] {
  if (names.length === 0) throw invalidArgument('A bag needs at least one algorithm');
  const specs = names.map((name) => getAlgorithm(name));
  const unfit = specs.find(
    ({ name, checksum, digestBytes }) =>
      checksum || digestBytes === 0 || manifestAlgorithm(name)?.name !== name,
  );
  if (unfit) throw invalidArgument(`A bag cannot use ${unfit.name}. Use sha512 or sha256.`);
  return [...new Set(specs.map(({ name }) => name))];
}

function* requests({ prefix }: Source, files: NameList) {
  for (let at = 0; at < files.size; at += BATCH_FILES)
    yield Array.from(files.range(at, at + BATCH_FILES), (name) => regularFile(prefix, name));
}

function* copiesOf({ prefix }: Source, files: NameList, folder: ByteString) {
  for (const key of files.range())
    yield { from: { root: prefix, key }, to: [{ path: folder + key }] };
}

/** Hashes the payload, or copies it. Gives its size. */
async function listPayload(job: Job, files: NameList, add: AddEntry): Promise<number> {
  const { source, copies, algorithms, options } = job;
  let bytes = 0;
  function take(name: ByteString, digests: readonly Buffer[], size: number): void {
    bytes += size;
    add(`${PAYLOAD}/${name}`, digests);
  }
  if (copies) {
    await copyWithProof(algorithms, [copiesOf(source, files, copies)], {
      ...options,
      keepsTimes: true,
      mayClone: true,
      onProgress: (progress) => options.onProgress?.({ ...progress, totalFiles: files.size }),
      onSettled(copy, read) {
        const { digests, size } = requireProof(copy, read);
        take(copy.from.key, digests, size);
      },
    }).catch((cause) => {
      if (!hasCode(cause, 'ERR_DIGESTD_COPY_DIFFERS')) throw cause;
      throw new DigestdError('ERR_DIGESTD_BAG_CHANGED', cause.message, { cause });
    });
    return bytes;
  }
  for await (const results of hashFiles(algorithms, requests(source, files), options, files.size)) {
    for (const result of results) {
      if (result.error) throw result.error;
      if (result.hasChanged) throw changedError(source.prefix + result.input.key);
      take(result.input.key, result.digests, result.size);
    }
  }
  return bytes;
}

async function build(job: Job, findings: Findings): Promise<Oxum> {
  const { source, copies, staging, algorithms, options } = job;
  staging.begin(copies ? copiedFolderMode(source.prefix) : 0o777);
  const found = survey(source);
  // Its tag files count too, or we would make a bag that we refuse to validate.
  refuseTooManyFiles(found.files.size + 2 + 2 * algorithms.length);
  warnOfRisks(found, findings);
  for (const path of copies ? found.folders.range() : [])
    makeFolder(copies + path, copiedFolderMode(source.prefix + path));
  const tags = new TagWriter(staging.folder, algorithms);
  const oxum = { files: found.files.size, bytes: 0 };
  await tags.writeManifests('', async (add) => {
    oxum.bytes = await listPayload(job, found.files, add);
  });
  if (copies) {
    for (const folder of found.folders.range()) syncFolder(copies + folder);
    syncFolder(copies);
  }
  await tags.finish(infoText(options.info ?? [], oxum), options);
  refuseIfChanged(source, found);
  throwIfAborted(options.signal);
  staging.publish();
  return oxum;
}

function undoAfter(error: unknown, staging: Staging, madeFolder: ByteString | undefined): unknown {
  try {
    staging.undo();
    if (madeFolder && namesIn(madeFolder).length === 0) removeFolder(madeFolder);
    return error;
  } catch {
    return new DigestdError(
      'ERR_DIGESTD_BAG_UNFINISHED',
      `${messageOf(error)}. No file is lost, but some may be in ${quoteBytes(staging.folder)}: ` +
        'do not delete it, and create the bag again to finish.',
      { cause: error },
    );
  }
}

function refuseOccupied(root: ByteString, isDestination: boolean): void {
  if (exists(root + DECLARATION)) {
    throw new DigestdError('ERR_DIGESTD_BAG_EXISTS', `${quoteBytes(root)} is a bag already`);
  }
  if (isDestination && namesIn(root).some((name) => name !== 'lost+found')) {
    throw new DigestdError('ERR_DIGESTD_BAG_CONFLICT', `${quoteBytes(root)} is not empty`);
  }
}

function openDestination(destination: string | Buffer | URL, source: ByteString) {
  const given = toPath(destination);
  if (given === '') throw invalidArgument('The destination has no name');
  const path = resolveFile(toBuffer(given.replace(/(?<=[^/])\/+$/, '')));
  if (liesInFolder(asFolder(path), source) || liesInFolder(source, asFolder(path))) {
    throw invalidArgument('The source and the destination must each be outside the other');
  }
  const isNew = !exists(path);
  if (isNew) {
    makeFolder(path);
    syncFolder(folderOf(path));
  }
  return { root: rootPrefix(toBuffer(path)), isNew };
}

/**
 * Makes a BagIt 1.0 bag of a folder. Nothing moves until every file has been hashed, and a failure
 * puts back what has moved. After a crash, the same call undoes the rest and starts again.
 */
export async function createBag(
  folder: string | Buffer | URL,
  options: CreateBagOptions = {},
): Promise<BagPayload> {
  allowOnly(options, [
    ...HASHING_OPTIONS,
    'onFinding',
    'onProgress',
    'algorithms',
    'info',
    'destination',
  ]);
  const algorithms = chooseAlgorithms(options.algorithms);
  checkInfo(options.info ?? []);
  const { destination, signal } = options;
  const prefix = rootPrefix(folder);
  const inPlace = destination === undefined;
  const { root, isNew } = inPlace
    ? { root: prefix, isNew: false }
    : openDestination(destination, prefix);
  const staging = new Staging(root, inPlace ? 'move' : 'copy');
  const payload = inPlace ? `${root}${PAYLOAD}/` : staging.payload;
  const source = { prefix, payload, staging: inPlace ? staging.name : undefined, signal };
  const job = {
    source,
    copies: inPlace ? undefined : staging.payload,
    staging,
    algorithms,
    options,
  };
  const findings = new Findings(options);
  return staging.hold(async () => {
    if (staging.recover()) findings.add('warning', '.', 'cleared up after an interrupted run');
    refuseOccupied(root, !inPlace);
    try {
      return { algorithms, ...(await build(job, findings)), warnings: findings.warnings };
    } catch (error) {
      throw undoAfter(error, staging, isNew ? root : undefined);
    }
  });
}
