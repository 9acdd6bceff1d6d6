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
