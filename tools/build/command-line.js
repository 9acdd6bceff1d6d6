// Node's ES module loader takes longer over the command line's files than hashing a small file may
// take in all. So the command line ships as CommonJS, with its own copy of the packages, and with
// all that `sum` needs in one file.
import { relative, sep } from 'node:path';
import { ROOT } from './paths.js';
import { asciiOnly, builtinsByCall } from './plugins.js';

const HOT_ENTRIES = /packages[/\\]cli[/\\]src[/\\](main|commands[/\\]sum)\.ts$/;
const HOT_LAZY_PART = /packages[/\\]sdk[/\\]src[/\\]files[/\\]index\.ts$/;
const MANIFEST = { type: 'commonjs' };

/**
 * A module finds workers and the addon from its own package's folder in `dist`, wherever its copy is.
 * @type {import('rolldown').Plugin}
 */
const keepPackageUrls = {
  name: 'keep-package-urls',
  transform(code, id) {
    if (!code.includes('import.meta.')) return undefined;
    const [, project] = relative(ROOT, id).split(sep);
    const folder = String.raw`__dirname.replace(/cli([/\\]commands)?$/, '${project}')`;
    const url = `process.getBuiltinModule('node:url').pathToFileURL(${folder} + '/index.js').href`;
    return code
      .replaceAll('import.meta.dirname', () => folder)
      .replaceAll('import.meta.url', () => url);
  },
};

/**
 * What `lazyModule` requires gets a file of its own, where the launcher looks for it.
 * @type {import('rolldown').Plugin}
 */
const keepRequiresLazy = {
  name: 'keep-requires-lazy',
  async resolveId(specifier, importer, { kind }) {
    if (kind !== 'require-call' || !specifier.startsWith('#')) return undefined;
    const { id } = (await this.resolve(specifier, importer)) ?? this.error(`No ${specifier}`);
    const fileName = `lazy-${specifier.slice(1)}.js`;
    this.emitFile({ type: 'chunk', id, fileName, preserveSignature: 'strict' });
    return { id: specifier, external: true };
  },
  generateBundle() {
    this.emitFile({ type: 'asset', fileName: 'package.json', source: JSON.stringify(MANIFEST) });
  },
};

const EXPORT_BY_GETTER =
  /^Object\.defineProperty\(exports, "(\w+)", \{\s+enumerable: true,\s+get: function ?\(\) \{\s+return ([\w$]+);\s+\}\s+\}\);$/gm;
const BUILT_IN_AS_MODULE = /^(node_\w+) = [\w$.]*__toESM\(\1, 1\);$/gm;

/**
 * rolldown defines a getter for each export, and for each member of a built-in module whose default
 * is imported. Together they take a millisecond, and a constant needs none.
 * @type {import('rolldown').Plugin}
 */
const fewerGetters = {
  name: 'fewer-getters',
  renderChunk(code) {
    const declarations = code.matchAll(/^(?:const|(?:async )?function\*?) ([\w$]+)/gm);
    const constants = new Set(Array.from(declarations, ([, name]) => name));
    return code
      .replace(BUILT_IN_AS_MODULE, '')
      .replace(/\b(node_\w+)\.default\b/g, '$1')
      .replace(EXPORT_BY_GETTER, (getter, name, local) =>
        constants.has(local) ? `exports.${name} = ${local};` : getter,
      );
  },
};

/**
 * The first use of `performance` loads eleven of Node's modules, which takes a millisecond.
 * @type {import('rolldown').Plugin}
 */
const clockByUptime = {
  name: 'clock-by-uptime',
  renderChunk: (code) =>
    code.replace(/(?<![\w.$])performance\.now\(\)/g, '(process.uptime() * 1e3)'),
};

/** @type {import('rolldown').BuildOptions} */
export const COMMAND_LINE_BUILD = {
  external: /^(@|[a-z][\w-]*(:[a-z]|\/|$))/,
  resolve: { conditionNames: ['digestd-source', 'node', 'default'] },
  preserveEntrySignatures: 'strict',
  plugins: [
    keepPackageUrls,
    keepRequiresLazy,
    fewerGetters,
    clockByUptime,
    builtinsByCall,
    asciiOnly,
  ],
  output: {
    format: 'cjs',
    strict: true,
    // Code that the launcher has compiled cannot call `import()`.
    dynamicImportInCjs: false,
    comments: false,
    codeSplitting: {
      groups: [
        {
          debugName: 'core',
          name: (id, context) =>
            HOT_LAZY_PART.test(id) ||
            context.getModuleInfo(id)?.importers.some((importer) => HOT_ENTRIES.test(importer))
              ? 'core'
              : null,
        },
      ],
    },
  },
};
