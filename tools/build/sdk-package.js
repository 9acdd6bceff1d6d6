// `digestd-sdk`: the SDK, BIO and the engines' interface, cut from the built package.
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildCommonJs } from './commonjs.js';
import { pack } from './dependencies.js';
import { ROOT } from './paths.js';
import { MANIFEST, PUBLIC_ENTRIES } from './public-entries.js';
import { buildTypes } from './types.js';

const PROJECTS = ['system', 'protocol', 'engines', 'sdk', 'bio'];
const DEPENDENCIES = ['@noble/ciphers', '@noble/hashes', 'piscina'];
/** Installed only by those who have such a device. */
const PEERS = ['node-hid', 'pkcs11js'];
const ENTRIES = PUBLIC_ENTRIES.filter(({ project }) => PROJECTS.includes(project));

const README = `# digestd-sdk

The SDK and the BIO chains of digestd, without its command line, its daemon and its integrity jobs.
Import \`digestd-sdk\`, \`digestd-sdk/bio\` and \`digestd-sdk/engines\`. The manual is in the package
\`digestd\`, and a daemon that it starts serves this package too.
`;

/**
 * @param {Record<string, unknown>} object
 * @param {string[]} keys
 */
function pick(object, keys) {
  return Object.fromEntries(Object.entries(object).filter(([key]) => keys.includes(key)));
}

function sdkManifest() {
  const subpaths = ENTRIES.map(({ subpath }) => subpath);
  const ownImports = Object.keys(MANIFEST.imports).filter((name) =>
    PROJECTS.includes(name.replace(/^#|\/.*/g, '')),
  );
  const typedSubpaths = subpaths.map((subpath) => subpath.slice('./'.length));
  return {
    name: 'digestd-sdk',
    description: "Parallel hashing with SIMD lanes, in OpenSSL's EVP and BIO models",
    ...pick(MANIFEST, ['version', 'keywords', 'license', 'type', 'engines', 'main', 'types']),
    typesVersions: { '*': pick(MANIFEST.typesVersions['*'], typedSubpaths) },
    exports: pick(MANIFEST.exports, [...subpaths, './package.json']),
    imports: Object.fromEntries(ownImports.map((name) => [name, MANIFEST.imports[name].default])),
    dependencies: pick(MANIFEST.dependencies, DEPENDENCIES),
    peerDependencies: pick(MANIFEST.optionalDependencies, PEERS),
    peerDependenciesMeta: Object.fromEntries(PEERS.map((name) => [name, { optional: true }])),
  };
}

/**
 * Packs `digestd-sdk-VERSION.tgz`, with the addons that `built` has in `dist/native`.
 * @param {string} destination an absolute path
 * @param {string} built the root of the built package
 */
export async function packSdk(destination, built = ROOT) {
  const stage = mkdtempSync(join(tmpdir(), 'digestd-sdk-'));
  try {
    const paths = [
      ...PROJECTS.map((project) => `dist/${project}`),
      ...(existsSync(join(built, 'dist/native')) ? ['dist/native'] : []),
      'packages/engines/udev',
      'LICENSE',
    ];
    // dist/native may also hold libraries that are no addons.
    const filter = (/** @type {string} */ path) => !/\.(so|dylib|dll)$/.test(path);
    for (const path of paths)
      cpSync(join(built, path), join(stage, path), { recursive: true, filter });
    const types = join(stage, 'dist/types');
    buildTypes(types);
    for (const name of readdirSync(types)) {
      const isOurs = [...PROJECTS, 'package.json'].includes(name.replace('.d.mts', ''));
      if (!isOurs) rmSync(join(types, name), { recursive: true });
    }
    await buildCommonJs(join(stage, 'dist/cjs'), ENTRIES);
    writeFileSync(join(stage, 'package.json'), `${JSON.stringify(sdkManifest(), null, 2)}\n`);
    writeFileSync(join(stage, 'README.md'), README);
    return pack(stage, destination);
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
