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
