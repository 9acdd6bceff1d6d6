// Sorts a batch's files into the groups that are hashed alike.
import type { DigestMethod } from '#engines';
import type { FileGroup } from '#engines/pool';
import { type Algorithm, DIGEST_OPTIONS, resolveMethod } from '#sdk/core';
import { DigestdError, invalidArgument } from '#system';
import { totalOf } from '#system/files';
import type { ScanFile, ScanOptions } from './types.js';

const OPTIONS = [...DIGEST_OPTIONS, 'start', 'end', 'cache', 'onCacheNotice'];

/** What a list of algorithms comes to. */
export interface Plan {
  readonly methods: readonly DigestMethod[];
  readonly digestLengths: readonly number[];
  readonly digestBytes: number;
  readonly error?: DigestdError;
}

export interface PlannedGroup extends Omit<FileGroup, 'opening'> {
  readonly opening: ScanFile['opening'];
  readonly plan: Plan;
}

function planOf(algorithms: readonly Algorithm[], options: ScanOptions): Plan {
  const methods = [algorithms]
    .flat()
    .map((algorithm) => resolveMethod(algorithm, options, OPTIONS));
  const digestLengths = methods.map(({ spec }) => spec.digestBytes);
  return { methods, digestLengths, digestBytes: totalOf(digestLengths) };
}

/** Adds the files from `start` on that are like that one, and gives their end. */
function addRun(files: readonly ScanFile[], start: number, { keys, rows }: PlannedGroup): number {
  const { root, opening, algorithms, range } = files[start]!;
  let row = start;
  for (; row < files.length; row++) {
    const file = files[row]!;
    if (file.kind !== 'file' || file.root !== root || file.range !== range) break;
    if (file.opening !== opening || file.algorithms !== algorithms) break;
    keys.push(file.key);
    rows.push(row);
  }
  return row;
}

export class Planner {
  /** For the files that bring no algorithms of their own. */
  readonly usual: Plan;
  readonly #options: ScanOptions;
  readonly #plans = new Map<string, Plan>();

  /** Throws if the scan's own algorithms cannot be had. */
  constructor(algorithms: readonly Algorithm[], options: ScanOptions) {
    this.usual = planOf(algorithms, options);
    this.#options = options;
  }

  /** Each item is in one group, or in `others` if it is no file. */
  group(files: readonly ScanFile[]): { groups: PlannedGroup[]; others: number[] } {
    const groups: PlannedGroup[] = [];
    const others: number[] = [];
    for (let row = 0; row < files.length; ) {
      const { kind, root, opening, algorithms, range } = files[row]!;
      if (kind !== 'file') {
        others.push(row++);
        continue;
      }
      const plan = this.#planFor(algorithms);
      let group = groups.find(
        (it) =>
          it.plan === plan && it.opening === opening && it.root === root && it.range === range,
      );
      if (!group) {
        group = { plan, root, opening, range, keys: [], rows: [] };
        groups.push(group);
      }
      row = addRun(files, row, group);
    }
    return { groups, others };
  }

  #planFor(algorithms: readonly string[] | undefined): Plan {
    try {
      const key = String(algorithms);
      const plan = algorithms
        ? (this.#plans.get(key) ?? planOf(algorithms, this.#options))
        : this.usual;
      if (plan.methods.length === 0) throw invalidArgument('A file needs at least one algorithm');
      if (algorithms) this.#plans.set(key, plan);
      return plan;
    } catch (cause) {
      const error = cause instanceof DigestdError ? cause : invalidArgument(String(cause));
      return { ...planOf([], this.#options), error };
    }
  }
}
