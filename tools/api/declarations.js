// Follows names through the declaration files that the package ships.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseSync, Visitor } from 'rolldown/utils';

/**
 * @typedef {{ name: string, file: string, text: string, mentions: string[] }} Declaration
 * @typedef {{ from: string | undefined, name: string }} Link `from` is a specifier, if not local
 * @typedef {object} Module
 * @property {Map<string, Declaration>} declarations
 * @property {Map<string, Link>} imports
 * @property {Map<string, Link>} exports
 * @property {string[]} stars
 */

/** @param {{ type: string, name?: string, value?: unknown }} node */
function nameOf(node) {
  return node.name ?? String(node.value);
}

/** @param {string} source */
function withoutCommentsAndPrivates(source) {
  return source
    .replace(/^ *(\/\*\*[\s\S]*?\*\/|#private;|private .*)\n/gm, '')
    .replace(/^(export )?(declare )?/, '');
}

/**
 * @param {string} file
 * @returns {Module}
 */
function parseModule(file) {
  const source = readFileSync(file, 'utf8');
  const { program } = parseSync(file, source);
  /** @type {Module} */
  const module = { declarations: new Map(), imports: new Map(), exports: new Map(), stars: [] };
  for (const statement of program.body) {
    if (statement.type === 'ImportDeclaration') {
      for (const each of statement.specifiers) {
        const name = each.type === 'ImportSpecifier' ? nameOf(each.imported) : '*';
        module.imports.set(each.local.name, { from: statement.source.value, name });
      }
      continue;
    }
    if (statement.type === 'ExportAllDeclaration') {
      module.stars.push(statement.source.value);
      continue;
    }
    const isExport = statement.type === 'ExportNamedDeclaration';
    for (const { local, exported } of isExport ? statement.specifiers : []) {
      const from = isExport ? statement.source?.value : undefined;
      module.exports.set(nameOf(exported), { from, name: nameOf(local) });
    }
    const node = isExport ? statement.declaration : statement;
    const named = node?.type === 'VariableDeclaration' ? node.declarations[0] : node;
    if (!named || !('id' in named) || !named.id) continue;
    const name = nameOf(named.id);
    if (isExport) module.exports.set(name, { from: undefined, name });

    // Overloads, and a type and a value of one name, are one declaration.
    const declaration = module.declarations.get(name) ?? { name, file, text: '', mentions: [] };
    module.declarations.set(name, declaration);
    declaration.text += `${withoutCommentsAndPrivates(source.slice(statement.start, statement.end))}\n`;
    /** @param {{ start: number, end: number } | null} reference */
    const mention = (reference) => {
      if (reference)
        declaration.mentions.push(source.slice(reference.start, reference.end).replace(/\..*/, ''));
    };
    new Visitor({
      TSTypeReference: ({ typeName }) => mention(typeName),
      TSTypeQuery: ({ exprName }) => mention(exprName),
      TSInterfaceHeritage: ({ expression }) => mention(expression),
      TSClassImplements: ({ expression }) => mention(expression),
      ClassDeclaration: ({ superClass }) => mention(superClass),
    }).visit({ ...program, body: [statement] });
  }
  return module;
}

export class Declarations {
  /** @type {Map<string, Module>} */
  #modules = new Map();

  /**
   * @param {string} file
   * @returns {string[]}
   */
  exportedNames(file) {
    const { exports, stars } = this.#module(file);
    const starred = stars.flatMap((from) => this.#locate(file, from) ?? []);
    return [
      ...new Set([...exports.keys(), ...starred.flatMap((each) => this.exportedNames(each))]),
    ];
  }

  /**
   * @param {string} file
   * @param {string} name
   * @returns {Declaration | undefined}
   */
  exported(file, name) {
    const { exports, stars } = this.#module(file);
    const link = exports.get(name);
    if (link) return this.#follow(file, link);
    return stars.map((from) => this.#follow(file, { from, name })).find(Boolean);
  }

  /**
   * What `name` means inside `file`; nothing for a global, or a name from another package.
   * @param {string} file
   * @param {string} name
   * @returns {Declaration | undefined}
   */
  inScope(file, name) {
    const { declarations, imports } = this.#module(file);
    const link = imports.get(name);
    return link ? this.#follow(file, link) : declarations.get(name);
  }

  /**
   * @param {string} file
   * @param {Link} link
   */
  #follow(file, { from, name }) {
    if (from === undefined) return this.inScope(file, name);
    const target = this.#locate(file, from);
    return target ? this.exported(target, name) : undefined;
  }

  /**
   * @param {string} file
   * @param {string} specifier
   */
  #locate(file, specifier) {
    if (!specifier.startsWith('.')) return undefined;
    return join(dirname(file), specifier.replace(/\.js$/, '.d.ts'));
  }

  /** @param {string} file */
  #module(file) {
    const module = this.#modules.get(file) ?? parseModule(file);
    this.#modules.set(file, module);
    return module;
  }
}
