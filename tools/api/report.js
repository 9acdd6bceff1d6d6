import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../build/paths.js';
import { PUBLIC_ENTRIES } from '../build/public-entries.js';
import { buildTypes } from '../build/types.js';
import { Declarations } from './declarations.js';

export const REPORT_FILE = join(ROOT, 'tools/api/report.md');

/** @typedef {import('./declarations.js').Declaration} Declaration */

/**
 * @param {string} heading
 * @param {string[]} texts
 */
function section(heading, texts) {
  return `## ${heading}\n\n\`\`\`ts\n${texts.join('\n')}\`\`\`\n`;
}

/** @param {string} folder */
function describe(folder) {
  const declarations = new Declarations();
  /** @type {Map<Declaration, string>} */
  const homes = new Map();
  const sections = [];
  for (const { subpath, project, stem } of PUBLIC_ENTRIES) {
    const entry = subpath.replace('.', 'digestd');
    const file = join(folder, project, `src/${stem}.d.ts`);
    const texts = declarations
      .exportedNames(file)
      .sort()
      .map((name) => {
        const declaration = declarations.exported(file, name);
        if (!declaration) throw new Error(`Cannot find the declaration of ${name} in ${entry}`);
        const home = homes.get(declaration);
        if (home) return `// ${name}: as in ${home}\n`;
        homes.set(declaration, entry);
        return `${name === declaration.name ? '' : `// Exported as ${name}\n`}${declaration.text}`;
      });
    sections.push(section(entry, texts));
  }

  const reached = new Set(homes.keys());
  for (const { file, mentions } of reached) {
    for (const name of mentions) {
      const declaration = declarations.inScope(file, name);
      if (declaration) reached.add(declaration);
    }
  }
  const unnamed = [...reached].filter((declaration) => !homes.has(declaration));
  unnamed.sort((a, b) => (a.name + a.text < b.name + b.text ? -1 : 1));
  const texts = unnamed.map(({ text }) => text);
  return [...sections, section('Not exported, but part of the types above', texts)];
}

/** Everything that users can import, as Markdown. */
export function apiReport() {
  const folder = mkdtempSync(join(tmpdir(), 'digestd-types-'));
  try {
    buildTypes(folder);
    const preface =
      '# Public API\n\nWritten by `npm run api`. A test fails when this is out of date.\n';
    return [preface, ...describe(folder)].join('\n');
  } finally {
    rmSync(folder, { recursive: true });
  }
}
