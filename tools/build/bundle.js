import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { build } from 'rolldown';
import { COMMAND_LINE_BUILD } from './command-line.js';
import { DIST, ROOT } from './paths.js';
import { asciiOnly, builtinsByCall, importsByPath } from './plugins.js';

/** @param {string} folder */
function readProject(folder) {
  return JSON.parse(readFileSync(join(ROOT, folder, 'project.json'), 'utf8'));
}

/** @type {import('rolldown').Plugin} */
const importsAreEntries = {
  name: 'imports-are-entries',
  renderChunk(code) {
    for (const [, project, area = ''] of code.matchAll(/"#(\w+)\/([\w-]+)"/g)) {
      const folder = project === 'tools' ? project : `packages/${project}`;
      if (!readProject(folder).entries[area]) {
        this.error(`Add "${area}" to "entries" in ${folder}/project.json`);
      }
    }
  },
};

/** @type {import('rolldown').BuildOptions} */
const LIBRARY_BUILD = {
  external: /^(#|@|[a-z][\w-]*(:[a-z]|\/|$))/,
  preserveEntrySignatures: 'allow-extension',
  plugins: [importsAreEntries, builtinsByCall, importsByPath, asciiOnly],
  // A literal `require` stays as written, for our users' bundlers to follow.
  output: { format: 'esm', polyfillRequire: false },
};

/**
 * @param {string} source
 * @param {Record<string, string>} entries `"commands/*": "commands/*.ts"` is each file of that folder
 * @returns {Record<string, string>}
 */
function entryFiles(source, entries) {
  const pairs = Object.entries(entries).flatMap(([name, file]) => {
    if (!name.endsWith('*')) return [[name, join(source, file)]];
    const folder = join(source, dirname(file));
    return readdirSync(folder)
      .filter((each) => each.endsWith('.ts'))
      .map((each) => [name.replace('*', basename(each, '.ts')), join(folder, each)]);
  });
  return Object.fromEntries(pairs);
}

/**
 * Node pays for each module that it loads, so a package ships as a few files, not as its sources.
 * @param {string} folder the one that holds project.json
 */
export async function bundle(folder) {
  const { name, entries } = readProject(folder);
  const source = join(ROOT, folder, 'src');
  const input = entryFiles(source, entries);
  const unlisted = readdirSync(source, { recursive: true, encoding: 'utf8' }).filter(
    (file) => file.endsWith('.entry.ts') && !Object.values(input).includes(join(source, file)),
  );
  if (unlisted.length > 0) {
    throw new Error(`Add ${unlisted.join(' and ')} to "entries" in ${folder}/project.json`);
  }
  const dir = join(DIST, name);
  rmSync(dir, { recursive: true, force: true });
  const { output, ...options } = name === 'cli' ? COMMAND_LINE_BUILD : LIBRARY_BUILD;
  await build({
    ...options,
    input,
    cwd: ROOT,
    platform: 'node',
    transform: { target: 'node20' },
    output: { ...output, dir, chunkFileNames: '[name]-[hash:6].js' },
  });
}
