// The sides that have digests in place of files: checksum lists and baselines.

import { existsSync } from 'node:fs';
import type { Input } from '#integrity/archive';
import { assumptionNotice, type ListEntry, ListReader } from '#integrity/lists';
import { quoteBytes } from '#integrity/names';
import { pathFilter } from '#integrity/walk';
import { getAlgorithm } from '#sdk';
import {
  type ByteString,
  DigestdError,
  hasCode,
  identityOf,
  messageOf,
  nextTurn,
  throwIfAborted,
  toBuffer,
  toByteString,
  toFilePath,
} from '#system';
import { digestSplitter } from '../baseline/describe.js';
import { resolveFile } from '../baseline/location.js';
import { type FileRecord, hasDigests, isLinkMode, NO_OWNER, UNKNOWN } from '../baseline/record.js';
import { patternsOf } from '../baseline/rules.js';
import { Store } from '../baseline/store/store.js';
import { badList } from '../formats/format.js';
import { Catalog, type Member, plainName } from '../source/catalog.js';
import { failedFile, NO_FACTS, type Side, type SideFile } from './side.js';

interface ListOptions {
  readonly algorithms?: readonly string[];
  readonly encoding?: string;
  readonly stripPrefix: ByteString | undefined;
  /** The name of the other side. */
  readonly facing: ByteString;
  readonly signal?: AbortSignal;
}

/** A name with backslashes alone is from Windows, unless the other side has such a file. */
function withSlashes(name: ByteString, facing: ByteString): ByteString {
  const isFromWindows = name.includes('\\') && !name.replace(/^\.\//, '').includes('/');
  if (!isFromWindows || existsSync(toFilePath(`${facing}/${name}`))) return name;
  return name.replaceAll('\\', '/');
}

/** Two entries for one file. Some formats have a line for each algorithm. */
function joined(earlier: Member, later: Member): Member {
  const digests = { ...later.digests, ...earlier.digests };
  const size = earlier.size ?? later.size;
  const agrees =
    Object.entries(later.digests!).every(([name, hex]) => digests[name] === hex) &&
    size === (later.size ?? size);
  const problem = agrees
    ? (earlier.problem ?? later.problem)
    : 'It is listed twice, with different digests or sizes';
  return { kind: 'file', size, digests, problem };
}

/** Fills the catalog, and gives the algorithms that every file has. Any bad line refuses the list. */
async function readList(
  side: Side,
  catalog: Catalog,
  reader: ListReader,
  input: Input,
  options: ListOptions,
) {
  const counts = new Map<string, number>();
  const notes = new Set<string>();
  let files = 0;
  function count(member: Member, change: number): void {
    if (member.problem) return;
    files += change;
    for (const name in member.digests) counts.set(name, (counts.get(name) ?? 0) + change);
  }
  function add({ name, line, size, algorithms, expected, refusalIfPresent }: ListEntry): void {
    const plain = plainName(withSlashes(name ?? '', options.facing));
    if (plain === '' || plain.includes('\0')) throw badList(`line ${line}: it names no file`);
    const digests = Object.fromEntries(algorithms.map((each, at) => [each, expected[at]!]));
    let member: Member = { kind: 'file', size, digests, problem: refusalIfPresent };
    catalog.add(plain, member, (earlier) => {
      count(earlier, -1);
      member = joined(earlier, member);
      return member;
    });
    count(member, 1);
  }
  for await (const items of reader.read(input.bytes.pieces())) {
    throwIfAborted(options.signal);
    for (const item of items) {
      if (item.kind === 'entry') add(item);
      else if (item.kind === 'bad-line') throw badList(`line ${item.line}: ${item.cause}`);
      else if (item.kind === 'assumed') notes.add(assumptionNotice(item.algorithm));
      else notes.add(`checked in part: ${item.what}`);
    }
  }
  for (const note of notes) side.notes.push(`${side.label}: ${note}`);
  return {
    all: [...counts.keys()],
    common: [...counts.keys()].filter((name) => counts.get(name) === files),
  };
}

export async function listSide(
  input: Input,
  name: ByteString,
  options: ListOptions,
): Promise<Side> {
  const { label, identity } = input;
  const catalog = new Catalog(options.stripPrefix?.replaceAll('\\', '/'));
  const side: Side = {
    kind: 'list',
    label,
    identity,
    notes: [],
    async *files({ algorithms, ...scope }) {
      for (const entries of catalog.pages(scope)) {
        await nextTurn();
        yield entries.map(({ key, size = UNKNOWN, digests, problem }) => {
          if (problem) return failedFile(key, problem);
          const hex = algorithms.map((each) => digests![each]).join('');
          return { ...NO_FACTS, key, size, content: toByteString(Buffer.from(hex, 'hex')) };
        });
      }
    },
    close: () => catalog.close(),
  };
  try {
    const algorithms = (options.algorithms ?? []).map((each) => getAlgorithm(each));
    const reader = new ListReader({ name, algorithms, encoding: options.encoding });
    const { all, common } = await readList(side, catalog, reader, input, options).catch((error) => {
      if (!hasCode(error, 'ERR_DIGESTD_BAD_LIST')) throw error;
      throw badList(`${label} is no archive or baseline, and no sound list: ${messageOf(error)}`);
    });
    if (all.length === 0) throw new DigestdError('ERR_DIGESTD_EMPTY', `${label} has no files`);
    if (common.length === 0)
      throw badList(`${label} mixes ${all.join(', ')}, and has no algorithm for all its files`);
    return { ...side, algorithms: common };
  } catch (error) {
    catalog.close();
    throw error;
  }
}

/** An algorithm that was added to a baseline is missing from its older records. */
function algorithmsOfAll(store: Store): readonly string[] {
  const { algorithms } = store.settings;
  let shortest = Infinity;
  for (const { records } of algorithms.length > 1 ? store.blocks.blocks() : []) {
    for (const record of records)
      if (hasDigests(record)) shortest = Math.min(shortest, record.content.length);
  }
  let bytes = 0;
  return algorithms.filter((name) => {
    bytes += getAlgorithm(name).digestBytes;
    return bytes <= shortest;
  });
}

export function baselineSide(name: ByteString): Side {
  const store = Store.open(resolveFile(toBuffer(name)), 'read');
  const { settings } = store;
  const label = quoteBytes(name);
  const split = digestSplitter(settings.algorithms);
  let algorithms: readonly string[];
  try {
    algorithms = algorithmsOfAll(store);
  } catch (error) {
    const explained = store.explain(error);
    store.close();
    throw explained;
  }
  return {
    kind: 'baseline',
    label,
    identity: identityOf(name),
    algorithms,
    scope: { ...patternsOf(settings), oneFileSystem: settings.oneFileSystem },
    notes: store.signature ? [`${label} is signed, but only "digestd verify" checks that`] : [],
    async *files(reading) {
      const filter = pathFilter(reading);
      const isKept = (record: FileRecord) =>
        (hasDigests(record) || isLinkMode(record.mode)) && filter.keepsPath(record.key);
      const places = reading.algorithms.map((each) => settings.algorithms.indexOf(each));
      const hasAll = String(reading.algorithms) === String(settings.algorithms);
      function fileOf(record: FileRecord): SideFile {
        const { key, size, mtimeUs, mode, uid, gid, content, xattrs } = record;
        const file = { key, size, mtimeUs, mode, uid, gid, content, xattrs };
        if (isLinkMode(mode)) return file;
        // A mode from Windows says nothing.
        if (uid === NO_OWNER) file.mode = UNKNOWN;
        const digests = hasAll ? undefined : split(content);
        if (digests) file.content = places.map((at) => toByteString(digests[at]!)).join('');
        return file;
      }
      try {
        for (const { records } of store.blocks.blocks()) {
          await nextTurn();
          yield records.filter(isKept).map(fileOf);
        }
      } catch (error) {
        throw store.explain(error);
      }
    },
    close: () => store.close(),
  };
}
