import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type CommandOptions, type Contender, command } from './contender.js';
import { CORES, isInstalled } from './machine.js';
import { digestdArgv, runProgram } from './program.js';
import type { Bench } from './suite.js';

/** A corpus, or a real tree. */
export interface Tree {
  readonly folder: string;
  readonly files: { readonly length: number };
}

/**
 * Brings any tool's checksum list to one form: a sorted line for each digest of each file. Names
 * with a backslash are left out, because rhash cannot open them and the others escape them.
 */
export function listAnswer(list: string): string {
  const entries: string[] = [];
  for (const line of list.split('\n')) {
    if (line.includes('\\')) continue;
    const tagged = /^[\w/-]+ *\((.*)\) ?= ([\da-f]+)$/.exec(line);
    const plain = /^(?:\d{1,15},)?((?:[\da-f]{32,}[ ,]+)+)\*?(.*)$/.exec(line);
    const [digests, path] = tagged ? [tagged[2], tagged[1]] : [plain?.[1], plain?.[2]];
    for (const digest of digests?.match(/\w+/g) ?? []) {
      entries.push(`${path} ${digest}`);
    }
  }
  return entries.sort().join('\n');
}

/** `digestd sum -r`, the whole process. */
export function ourSum(tree: Tree, algorithms: string, options: CommandOptions = {}): Contender {
  const argv = digestdArgv('sum', '-a', algorithms, '--skip-links', '-r', tree.folder);
  return command('digestd', argv, { answer: listAnswer, ...options });
}

/**
 * `find | xargs -P`, with `tool` as shell words. Batches are small enough to even out the cores and
 * large enough to hide start-up. Each slot has its own output, where a shared one would tear lines.
 */
export function onAllCores(bench: Bench, name: string, tool: string, tree: Tree): Contender {
  const batch = Math.min(2000, Math.ceil(tree.files.length / (8 * CORES)));
  const script =
    `find "$1" -type f ! -path '*\\\\*' -print0 | ` +
    `xargs -0 -P ${CORES} -n ${batch} --process-slot-var=SLOT ` +
    `sh -c 'exec >>"$OUTPUT/$SLOT"; exec ${tool}' sh`;
  return {
    name,
    async run(signal) {
      const output = mkdtempSync(join(bench.scratch, 'peer-'));
      const env = { OUTPUT: output, LC_ALL: 'C' };
      const { seconds } = await runProgram(['sh', '-c', script, 'sh', tree.folder], {
        env,
        signal,
      });
      const lists = readdirSync(output).map((slot) => readFileSync(join(output, slot), 'utf8'));
      rmSync(output, { recursive: true });
      return { seconds, answer: listAnswer(lists.join('')) };
    },
  };
}

/** Each installed tool that offers the algorithm, on all cores. */
export function sumPeers(bench: Bench, tree: Tree, algorithm: string): Contender[] {
  const tools: [name: string, flags: string][] = [
    ['openssl dgst', `-${algorithm} -r`],
    ['rhash', `--${algorithm}`],
    [`${algorithm}sum`, ''],
  ];
  if (['md5', 'sha1', 'sha256'].includes(algorithm))
    tools.push(['hashdeep', `-j0 -c ${algorithm}`]);
  return tools
    .filter(([name]) => isInstalled(name.split(' ')[0]!))
    .map(([name, flags]) => onAllCores(bench, name, `${name} ${flags} "$@"`, tree));
}
