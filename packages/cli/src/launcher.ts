#!/usr/bin/env node
// Built as `dist/cli/main.js`. It loads the command line's files with V8's code cache, without which
// compiling them takes nearly half of what a short run adds to Node's own start.
const fs = process.getBuiltinModule('node:fs');
const { dirname, isAbsolute, join, resolve, sep } = process.getBuiltinModule('node:path');
const { Script } = process.getBuiltinModule('node:vm');

const CACHE = join(__dirname, '../code-cache', `${process.version}-${process.arch}`);
const modules = new Map<string, { exports: unknown }>();

function cachePath(file: string): string {
  return join(CACHE, file.slice(__dirname.length + 1).replaceAll(sep, '+'));
}

/** A cache file starts with its source: V8 itself would accept any source of the same length. */
function readCache(file: string, source: Buffer): Buffer | undefined {
  try {
    const stored = fs.readFileSync(cachePath(file));
    const isCurrent = source.equals(stored.subarray(0, source.length));
    return isCurrent ? stored.subarray(source.length) : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(file: string, source: Buffer, code: Buffer): void {
  const partial = `${cachePath(file)}.${process.pid}`;
  fs.mkdirSync(CACHE, { recursive: true });
  fs.writeFileSync(partial, Buffer.concat([source, code]));
  fs.renameSync(partial, cachePath(file));
}

function requireFrom(folder: string, specifier: string): unknown {
  if (specifier.startsWith('#')) return load(join(__dirname, `lazy-${specifier.slice(1)}.js`));
  if (!specifier.startsWith('.') && !isAbsolute(specifier)) {
    // After a stat of a pipe, Node would not follow a package's link: see lazy.ts in #system.
    if (!specifier.startsWith('node:')) fs.statSync(__dirname);
    return require(specifier);
  }
  const file = resolve(folder, specifier);
  return file.startsWith(__dirname + sep) ? load(file) : require(file);
}

function load(file: string): unknown {
  const known = modules.get(file);
  if (known) return known.exports;
  const source = fs.readFileSync(file);
  const cachedData = readCache(file, source);
  const script = new Script(`(function (exports, require, module, __dirname) {${source}\n})`, {
    filename: file,
    cachedData,
  });
  // Set by the build and the install script. At exit, the cache has every function that ran.
  if (process.env.DIGESTD_WRITE_CODE_CACHE && !cachedData) {
    process.on('exit', () => writeCache(file, source, script.createCachedData()));
  }
  const loaded = { exports: {} };
  modules.set(file, loaded);
  const folder = dirname(file);
  try {
    const requireHere = (specifier: string) => requireFrom(folder, specifier);
    script.runInThisContext()(loaded.exports, requireHere, loaded, folder);
  } catch (error) {
    modules.delete(file);
    throw error;
  }
  return loaded.exports;
}

load(join(__dirname, 'program.js'));
