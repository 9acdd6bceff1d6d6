import { allowOnly } from '#integrity/options';
import { hasCode, toBuffer } from '#system';
import { describeRules, digestSplitter } from './describe.js';
import { findDatabase } from './location.js';
import { type FileRecord, hasDigests, SUSPECT, typeOf } from './record.js';
import { checkSignature } from './signature.js';
import { Store } from './store/store.js';
import type { BaselineOptions, BaselineRules, BaselineRun, ScanSummary } from './types.js';

const LAST_RUNS = 5;

export interface BaselineInfo
  extends Pick<ScanSummary, 'algorithms' | 'records' | 'signature' | 'seal'> {
  readonly database: Buffer;
  /** The tree that the baseline last served. Empty after an import that found none of its files. */
  readonly root: Buffer;
  readonly format: number;
  readonly created: string;
  readonly system: boolean;
  readonly rules: BaselineRules;
  readonly counts: {
    readonly files: number;
    readonly links: number;
    readonly folders: number;
    /** Devices, pipes and sockets. */
    readonly specials: number;
    readonly bytes: number;
    /** Files that were corrupt, at their recorded path, when they were last read. */
    readonly corrupt: number;
    /** Files that lack the digest of an added algorithm. */
    readonly incomplete: number;
  };
  /** The file that has gone longest without being found whole. `verified` is null for never. */
  readonly longestUnverified?: { readonly path: Buffer; readonly verified: string | null };
  /** Whether every entry matches its checksum. Format 1 has none. */
  readonly history: 'sound' | 'damaged' | 'unchecked';
  /** The last five, oldest first. */
  readonly lastRuns: readonly BaselineRun[];
}

function survey({ blocks, settings, tree }: Store) {
  const counts = {
    files: 0,
    links: 0,
    folders: 0,
    specials: 0,
    bytes: 0,
    corrupt: 0,
    incomplete: 0,
  };
  const split = digestSplitter(settings.algorithms);
  const mayLack = settings.firstAlgorithms !== undefined;
  const verifiedMsOf = ({ verifiedMs }: FileRecord) =>
    verifiedMs < tree.adoptedMs ? 0 : verifiedMs;
  let oldest: FileRecord | undefined;
  for (const { records } of blocks.blocks()) {
    for (const record of records) {
      if (!hasDigests(record)) {
        const type = typeOf(record.mode);
        counts[type === 'link' ? 'links' : type === 'folder' ? 'folders' : 'specials']++;
        continue;
      }
      counts.files++;
      counts.bytes += Math.max(0, record.size);
      if (record.verdict > SUSPECT) counts.corrupt++;
      if (mayLack && split(record.content).length < settings.algorithms.length) counts.incomplete++;
      if (!oldest || verifiedMsOf(record) < verifiedMsOf(oldest)) oldest = record;
    }
  }
  if (!oldest) return { counts };
  const verified = verifiedMsOf(oldest) ? new Date(oldest.verifiedMs).toISOString() : null;
  return { counts, longestUnverified: { path: toBuffer(oldest.key), verified } };
}

function stateOfHistory({ history, format }: Store): BaselineInfo['history'] {
  try {
    history.check();
    if (history.runs().some(({ damaged }) => damaged)) return 'damaged';
  } catch (error) {
    if (!hasCode(error, 'ERR_DIGESTD_BASELINE_DAMAGED')) throw error;
    return 'damaged';
  }
  return format === 1 ? 'unchecked' : 'sound';
}

/** What a baseline is and how it stands. It reads every record and the history, and no file of the tree. */
export async function baselineInfo(
  root: string | Buffer | URL,
  options: BaselineOptions = {},
): Promise<BaselineInfo> {
  allowOnly(options, ['database', 'publicKey']);
  return Store.use(findDatabase('info', root, options.database), 'read', async (store) => {
    const { settings, tree } = store;
    const signature = await checkSignature(store, options.publicKey);
    return {
      database: toBuffer(store.path),
      root: toBuffer(tree.prefix.replace(/(?<=.)\/$/s, '')),
      format: store.format,
      created: new Date(settings.createdMs).toISOString(),
      algorithms: settings.algorithms,
      system: settings.system === true,
      rules: describeRules(settings),
      records: store.blocks.recordCount,
      ...survey(store),
      signature,
      seal: store.seal!.toString('hex'),
      history: stateOfHistory(store),
      lastRuns: store.history.runs(LAST_RUNS),
    };
  });
}
