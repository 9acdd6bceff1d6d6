import { createCipheriv, createHash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { CACHE, CORES } from './machine.js';
import { runProgram } from './program.js';
import type { Bench } from './suite.js';

const KIB = 1024;
const MIB = 1024 * KIB;
// Part of each folder's name: raise it when a recipe changes.
const RECIPE_VERSION = 1;
const FILES_PER_FOLDER = 250;

interface Recipe {
  readonly files: number;
  readonly minBytes: number;
  readonly maxBytes: number;
}

const RECIPES = {
  media: { files: 1000, minBytes: MIB, maxBytes: 7 * MIB },
  small: { files: 100_000, minBytes: KIB, maxBytes: 9 * KIB },
  large: { files: 128, minBytes: 16 * MIB, maxBytes: 48 * MIB },
  big: { files: 1, minBytes: 2048 * MIB, maxBytes: 2048 * MIB },
} satisfies Record<string, Recipe>;

export type CorpusName = keyof typeof RECIPES;

const QUICK_RECIPES: Record<CorpusName, Recipe> = {
  media: { ...RECIPES.media, files: 24 },
  small: { ...RECIPES.small, files: 2000 },
  large: { ...RECIPES.large, files: 4 },
  big: { files: 1, minBytes: 64 * MIB, maxBytes: 64 * MIB },
};

/** Shared between runs: write nothing under `folder`. */
export interface Corpus {
  readonly folder: string;
  /** Absolute paths, sorted. */
  readonly files: readonly string[];
  readonly bytes: number;
}

function sizeOf(seed: string, { minBytes, maxBytes }: Recipe): number {
  const draw = createHash('sha256').update(seed).digest().readUIntLE(0, 6);
  return minBytes + (draw % (maxBytes - minBytes + 1));
}

const ZEROS = Buffer.alloc(8 * MIB);

/** Each file has a key stream of its own, so no two share content. */
function writeSeeded(path: string, seed: string, size: number): void {
  const key = createHash('md5').update(seed).digest();
  const keyStream = createCipheriv('aes-128-ctr', key, Buffer.alloc(16));
  mkdirSync(dirname(path), { recursive: true });
  const fd = openSync(path, 'w');
  for (let left = size; left > 0; left -= ZEROS.length) {
    writeFileSync(fd, keyStream.update(ZEROS.subarray(0, left)));
  }
  closeSync(fd);
}

function eachFile(folder: string, batch: number, command: string) {
  const script = `find "$1" -type f -print0 | xargs -0 -P ${CORES} -n ${batch} ${command}`;
  return runProgram(['sh', '-c', script, 'sh', folder]);
}

/** Brings a tree into the page cache. */
export async function warm(folder: string): Promise<void> {
  await eachFile(folder, 500, 'cat >/dev/null');
}

/** Drops a tree, and nothing else, from the page cache. Needs GNU dd. */
export async function evict(folder: string): Promise<void> {
  await runProgram(['sync', '--file-system', folder]);
  await eachFile(folder, 1, `sh -c 'exec dd if="$0" iflag=nocache count=0 status=none'`);
}

/** A corpus, written at its first use, and now in the page cache. */
export async function corpus(bench: Bench, name: CorpusName): Promise<Corpus> {
  const recipe = (bench.quick ? QUICK_RECIPES : RECIPES)[name];
  const folder = join(CACHE, `${name}${bench.quick ? '-quick' : ''}-v${RECIPE_VERSION}`);
  const files = Array.from({ length: recipe.files }, (_, index) => {
    const parent = String(Math.floor(index / FILES_PER_FOLDER)).padStart(3, '0');
    const path = `${parent}/${String(index).padStart(6, '0')}.bin`;
    const seed = `${name}/${path}`;
    return { path, seed, size: sizeOf(seed, recipe) };
  });

  if (!existsSync(folder)) {
    process.stderr.write(`Writing the corpus ${folder}\n`);
    mkdirSync(CACHE, { recursive: true });
    const partial = mkdtempSync(`${folder}.partial-`);
    try {
      for (const { path, seed, size } of files) writeSeeded(join(partial, path), seed, size);
      // Write-back would otherwise compete with the first runs.
      await runProgram(['sync']);
      if (!existsSync(folder)) renameSync(partial, folder);
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  await warm(folder);
  return {
    folder,
    files: files.map(({ path }) => join(folder, path)),
    bytes: files.reduce((total, { size }) => total + size, 0),
  };
}
