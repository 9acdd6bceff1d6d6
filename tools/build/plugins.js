// Rewrites of the bundled code that make it start sooner.

const IMPORT = /^import (?:([\w$]+),? )?(?:\{([^}]*)\} )?from ("node:[\w/]+");$/gm;
const REQUIRE = /(?<![\w.$])require(?=\("node:[\w/]+"\))/g;

/**
 * To `import` or `require` a built-in module, Node reads every export of it, and so runs the getters
 * that load streams, `fs/promises`, Web Crypto and more. `process.getBuiltinModule` skips that.
 * @type {import('rolldown').Plugin}
 */
export const builtinsByCall = {
  name: 'builtins-by-call',
  renderChunk: (code) =>
    code.replace(REQUIRE, 'process.getBuiltinModule').replace(IMPORT, (_, whole, names, module) =>
      [whole, names && `{${names.replaceAll(' as ', ': ')}}`]
        .filter(Boolean)
        .map((binding) => `const ${binding} = process.getBuiltinModule(${module});`)
        .join(' '),
    ),
};

const PACKAGE_IMPORT = /^((?:import|export) [^"]*)"#(\w+)(?:\/([\w-]+))?";$/gm;

/**
 * Node takes several times as long to resolve a `#name` as a relative path, and each import of the
 * SDK pays for that.
 * @type {import('rolldown').Plugin}
 */
export const importsByPath = {
  name: 'imports-by-path',
  renderChunk(code, { fileName }) {
    const dist = '../'.repeat(fileName.split('/').length);
    return code.replace(
      PACKAGE_IMPORT,
      (_, head, project, area = 'index') => `${head}"${dist}${project}/${area}.js";`,
    );
  },
};

/** @param {string} unit */
function escaped(unit) {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/**
 * One other character makes Node decode a whole file slowly, and V8 hold it at two bytes each.
 * @type {import('rolldown').Plugin}
 */
export const asciiOnly = {
  name: 'ascii-only',
  // Not in `renderChunk`: rolldown prints the code once more after that, and undoes escapes.
  generateBundle(_, files) {
    for (const file of Object.values(files)) {
      if (file.type === 'chunk') file.code = file.code.replace(/[\u0080-\uffff]/g, escaped);
    }
  },
};
