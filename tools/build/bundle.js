import { existsSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { asciiOnly } from './ascii-only.js';
import { builtinsByCall } from './builtins-by-call.js';
import { COMMAND_LINE_BUILD, COMMAND_LINE_ENTRIES } from './command-line.js';
import { importsByPath } from './imports-by-path.js';
import { DIST, ROOT } from './paths.js';

export const PROJECTS = [...readdirSync(join(ROOT, 'packages')), 'tools'];

/** @type {import('rolldown').BuildOptions} */
const LIBRARY_BUILD = {
  external: /^(#|@|[a-z][\w-]*(:[a-z]|\/|$))/,
  preserveEntrySignatures: 'allow-extension',
  plugins: [builtinsByCall, importsByPath, asciiOnly],
  // A literal `require` stays as written, for our users' bundlers to follow.
  output: { format: 'esm', polyfillRequire: false },
};

/** @param {string} project */
function sourceFolder(project) {
  return project === 'tools' ? join(ROOT, 'tools/src') : join(ROOT, 'packages', project, 'src');
}

/**
 * A package's files in `dist`: its own entries, each `area/index.ts` (imported as `#package/area`,
 * so that it loads only when used), each `*.entry.ts` (a worker or a child process), each command
 * and each benchmark suite.
 * @param {string} source
 * @returns {Record<string, string>}
 */
function findEntries(source) {
  /** @type {Record<string, string>} */
  const entries = {};
  for (const file of readdirSync(source, { recursive: true, encoding: 'utf8' })) {
    const name =
      COMMAND_LINE_ENTRIES.get(file) ??
      /^(index|public)\.ts$/.exec(file)?.[1] ??
      /^([^/\\]+)[/\\]index\.ts$/.exec(file)?.[1] ??
      /^(.+\.entry)\.ts$/.exec(basename(file))?.[1] ??
      /^(?:bench[/\\])?((?:commands|suites)[/\\][^/\\]+)\.ts$/.exec(file)?.[1]?.replace('\\', '/');
    if (name) entries[name] = join(source, file);
  }
  return entries;
}

/**
 * Node pays for each module that it loads, so a package ships as a few files, not as its sources.
 * @param {string} project
 */
export async function bundle(project) {
  const source = sourceFolder(project);
  const input = existsSync(source) ? findEntries(source) : {};
  if (Object.keys(input).length === 0) return;
  const { build } = await import('rolldown');
  const dir = join(DIST, project);
  rmSync(dir, { recursive: true, force: true });
  const { output, ...options } = project === 'cli' ? COMMAND_LINE_BUILD : LIBRARY_BUILD;
  await build({
    ...options,
    input,
    cwd: ROOT,
    platform: 'node',
    transform: { target: 'node20' },
    output: { ...output, dir, chunkFileNames: '[name]-[hash:6].js' },
  });
}
