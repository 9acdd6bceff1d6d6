// An nx plugin. It sorts a project's test files by how far their text reaches, into up to three
// cached targets. A target for each file would cost each the half second that AVA takes to start.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';

const SCRIPT_PATH = /(?<=['"`])[\w./-]+\.[cm]?js(?=['"`])/g;
const PACKAGE = /(?<=['"`])(?:#|digestd\/)(\w+)|(?<=['"])digestd(?=\\?['"])/g;
/** The helpers of `#testing` that start the command line. */
const RUNS_COMMAND_LINE = /\b(CLI|startDaemon)\b|(?<![\w'"`/-])digestd(?=[,(]| \}| as )/;
/** A file that is read by its path from the root. It may name others in its folder. */
const NAMED_FOLDER = /\bjoin\(ROOT, ['`](docs|examples|systemd|tools\/\w+|packages\/\w+)[/'`]/g;
/** A path that may lead anywhere in the clone. `#tools` starts programs by such paths. */
const LEAVES_FOLDER =
  /\bROOT\b|\.\.\/\.\.|process\.cwd\(|#tools|['"`](\.\/)?(dist|docs|examples|packages|tools)\//;
const ROOT_THAT_READS_NOTHING = /\bcwd: ROOT\b|^import \{[^}]*\}|^ {2}ROOT,$/gm;
const HELPERS = 'tools/testing/index.js';

/**
 * A test file and the scripts that it names, in turn, with their text.
 * @param {string} root
 * @param {string} testFile
 */
function scriptsOf(root, testFile) {
  const scripts = new Map([[testFile, '']]);
  for (const file of scripts.keys()) {
    const text = readFileSync(join(root, file), 'utf8').replace(SCRIPT_PATH, (name) => {
      const path = posix.join(posix.dirname(file), name);
      if (!statSync(join(root, path), { throwIfNoEntry: false })?.isFile()) return name;
      if (path !== HELPERS && !scripts.has(path)) scripts.set(path, '');
      return '';
    });
    scripts.set(file, text);
  }
  return scripts;
}

/**
 * @param {string} root
 * @param {string} testFile
 * @param {Map<string, string[]>} dependencies of each project
 */
export function reachOf(root, testFile, dependencies) {
  const scripts = scriptsOf(root, testFile);
  const text = [...scripts.values()].join('\n');
  const folders = Array.from(text.matchAll(NAMED_FOLDER), ([, folder]) => folder);
  const readsAnything = LEAVES_FOLDER.test(
    text.replace(NAMED_FOLDER, '').replace(ROOT_THAT_READS_NOTHING, ''),
  );
  // What such files hold, an example for one, may use any package.
  const runsCommandLine = readsAnything || folders.length > 0 || RUNS_COMMAND_LINE.test(text);
  const named = Array.from(text.matchAll(PACKAGE), ([, name = 'sdk']) => name);
  const builds = new Set(named.filter((name) => dependencies.has(name)));
  if (runsCommandLine) builds.add('cli');
  if (readsAnything) builds.add('tools');
  for (const name of builds) for (const next of dependencies.get(name) ?? []) builds.add(next);

  const testFolders = new Set(
    Array.from(scripts.keys(), (file) => /^.*?\btest\//.exec(file)?.[0]).filter(Boolean),
  );
  const files = [
    ...Array.from(scripts.keys(), (file) => `{workspaceRoot}/${file}`),
    ...folders.map((folder) => `{workspaceRoot}/${folder}/**/*`),
    // Fixtures and helpers, but no other test.
    ...Array.from(testFolders, (folder) => `{workspaceRoot}/${folder}**/!(*.test.js)`),
  ];
  return {
    target: readsAnything ? 'test-clone' : runsCommandLine ? 'test-product' : 'test-library',
    inputs: readsAnything ? ['workspace'] : files,
    dependsOn: [
      ...Array.from(builds, (name) => `${name}:build`),
      ...(builds.has('system') ? ['system:addon'] : []),
    ],
  };
}

/**
 * @param {string} root
 * @param {string[]} testFiles
 * @param {Map<string, string[]>} dependencies
 */
function targetsOf(root, testFiles, dependencies) {
  const all = testFiles.map((file) => ({ file, ...reachOf(root, file, dependencies) }));
  const names = [...new Set(all.map(({ target }) => target))];
  const targets = names.map((name) => {
    const tests = all.filter(({ target }) => target === name);
    const target = {
      command: `ava --tap ${tests.map(({ file }) => file).join(' ')}`,
      // Should a test reach the command line in some other way, it fails rather than pass on old inputs.
      options: { env: name === 'test-library' ? { TEST_WITHOUT_CLI: '1' } : {} },
      cache: true,
      inputs: ['testRunner', ...new Set(tests.flatMap(({ inputs }) => inputs))],
      dependsOn: [...new Set(tests.flatMap(({ dependsOn }) => dependsOn))],
    };
    return [name, target];
  });
  return { ...Object.fromEntries(targets), test: { executor: 'nx:noop', dependsOn: names } };
}

/** @type {import('nx/src/project-graph/plugins').CreateNodes} */
export const createNodes = [
  '{packages/*,tools}/project.json',
  (projectFiles, _options, { workspaceRoot }) => {
    const dependencies = new Map(
      projectFiles.map((file) => {
        const project = JSON.parse(readFileSync(join(workspaceRoot, file), 'utf8'));
        return [project.name, project.implicitDependencies];
      }),
    );
    return projectFiles.map((file) => {
      const folder = posix.dirname(file);
      const tests = readdirSync(join(workspaceRoot, folder), { recursive: true, encoding: 'utf8' })
        .filter((path) => /^test\/.*\.test\.js$/.test(path))
        .map((path) => `${folder}/${path}`);
      const targets = targetsOf(workspaceRoot, tests.sort(), dependencies);
      return [file, { projects: { [folder]: { targets } } }];
    });
  },
];
