import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { build } from 'rolldown';
import { COMMAND_LINE_BUILD } from './command-line.js';
import { commonJsUnderJest } from './commonjs.js';
import { DIST, ROOT } from './paths.js';
import { asciiOnly, builtinsByCall, importsByPath } from './plugins.js';
import { TRANSFORM } from './public-entries.js';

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

const OTHER_PACKAGE = /^(#|@|[a-z][\w-]*(:[a-z]|\/|$))/;

// Less text to parse at each import of the SDK. Stack traces keep their names, and lines stay short.
const LOADED_AT_START = ['system', 'engines', 'sdk'];
const SHORTER_NAMES = {
  compress: false,
  mangle: { keepNames: true },
  codegen: { removeWhitespace: false },
};

/**
 * @param {string} name
 * @param {Map<string, string>} together the entries that share one file: their sources by `#name`
 * @returns {import('rolldown').BuildOptions}
 */
function libraryBuild(name, together) {
  const sources = [...together.values()];
  return {
    external: (id) => OTHER_PACKAGE.test(id) && !together.has(id),
    preserveEntrySignatures: 'allow-extension',
    plugins: [
      { name: 'loaded-together', resolveId: (id) => together.get(id) },
      ...[importsAreEntries, commonJsUnderJest, builtinsByCall, importsByPath, asciiOnly],
    ],
    output: {
      format: 'esm',
      // A literal `require` stays as written, for our users' bundlers to follow.
      polyfillRequire: false,
      comments: { jsdoc: false },
      minify: LOADED_AT_START.includes(name) ? SHORTER_NAMES : undefined,
      codeSplitting: { groups: [{ name: 'start', test: (id) => sources.includes(id) }] },
    },
  };
}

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
  const { name, entries, loadedTogether = [] } = readProject(folder);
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
  const together = new Map();
  for (const entry of loadedTogether) {
    together.set(entry === 'index' ? `#${name}` : `#${name}/${entry}`, input[entry]);
  }
  const { output, ...options } = name === 'cli' ? COMMAND_LINE_BUILD : libraryBuild(name, together);
  await build({
    ...options,
    input,
    cwd: ROOT,
    platform: 'node',
    transform: TRANSFORM,
    output: { ...output, dir, chunkFileNames: '[name]-[hash:8].js' },
  });
}
