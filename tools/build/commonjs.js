// A second copy of the library, for Jest and bundlers. The parts that load at first use are loaded by
// `require`, which Jest cannot do to an ES module, and which webpack and Rollup do not follow in one.
// `import` gets a wrapper of the same copy, so that there is one pool and one set of classes.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { DIST, ROOT } from './paths.js';
import { builtinsByCall } from './plugins.js';
import { PUBLIC_ENTRIES, TRANSFORM } from './public-entries.js';

// No bundler has a way for a package to say no, but each shows the name that it cannot find.
const NOT_FOR_BROWSERS =
  "export * from 'digestd needs Node.js and cannot be bundled for a browser. Set the target or platform to node.';\n";

/** @param {{ project: string, stem: string }} entry */
function sourceOf({ project, stem }) {
  return join(ROOT, `packages/${project}/src/${stem}.ts`);
}

export async function buildCommonJs(dir = join(DIST, 'cjs'), entries = PUBLIC_ENTRIES) {
  rmSync(dir, { recursive: true, force: true });
  const { output } = await build({
    input: {
      ...Object.fromEntries(entries.map((entry) => [entry.project, sourceOf(entry)])),
      folder: join(ROOT, 'packages/system/src/package-folder.ts'),
    },
    cwd: ROOT,
    platform: 'node',
    // The noble libraries are ES modules, so they are copied in.
    external: /^(?!@noble\/)(@|[a-z][\w-]*(:[a-z]|\/|$))/,
    resolve: { conditionNames: ['digestd-source', 'node', 'default'] },
    preserveEntrySignatures: 'strict',
    transform: { ...TRANSFORM, define: { ...TRANSFORM.define, 'import.meta.dirname': 'void 0' } },
    plugins: [builtinsByCall],
    checks: { ineffectiveDynamicImport: false },
    output: {
      dir,
      format: 'cjs',
      strict: true,
      dynamicImportInCjs: false,
      comments: { legal: true, jsdoc: false },
      chunkFileNames: '[name]-[hash:8].js',
    },
  });
  for (const chunk of output) {
    if (chunk.type !== 'chunk' || !chunk.isEntry || chunk.name === 'folder') continue;
    const wrapper = `import folder from './folder.js';
import all from './${chunk.fileName}';
folder.setModuleFolder(import.meta.dirname);
export const { ${chunk.exports.join(', ')} } = all;
`;
    writeFileSync(join(dir, `${chunk.name}.mjs`), wrapper);
  }
  writeFileSync(join(dir, 'browser.mjs'), NOT_FOR_BROWSERS);
  writeFileSync(join(dir, 'package.json'), '{ "type": "commonjs" }\n');
}

const EXPORT = /^export \{([^}]*)\}( from "[^"]+")?;$/gm;

/**
 * Jest's `import` resolves exactly as Node's does, so only the entry itself can send it to the copy.
 * @type {import('rolldown').Plugin}
 */
export const commonJsUnderJest = {
  name: 'commonjs-under-jest',
  renderChunk(code, { facadeModuleId }) {
    const entry = PUBLIC_ENTRIES.find((each) => sourceOf(each) === facadeModuleId);
    if (!entry) return undefined;
    /** @type {Map<string, string>} */
    const locals = new Map();
    const body = code.replace(EXPORT, (_, list, from) => {
      const imports = list.split(',').map((/** @type {string} */ item) => {
        const [inner = '', name = inner] = item.trim().split(' as ');
        locals.set(name, from ? `own$${name}` : inner);
        return `${inner} as own$${name}`;
      });
      return from ? `import { ${imports.join(', ')} }${from};` : '';
    });
    /** @param {(name: string, local: string) => string} spell */
    const all = (spell) => Array.from(locals, (pair) => spell(...pair)).join(', ');
    const copy = `process.getBuiltinModule("node:module").createRequire(import.meta.url)("../cjs/${entry.project}.js")`;
    return `${body}
const { ${all((name) => `${name}: $${name}`)} } = import.meta.jest ? ${copy} : { ${all((name, local) => `${name}: ${local}`)} };
export { ${all((name) => `$${name} as ${name}`)} };`;
  },
};
