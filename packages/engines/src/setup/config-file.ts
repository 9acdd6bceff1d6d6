import { readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { type Config, type ConfigEntry, type ConfigPlace, configError } from '#engines';
import { ioError, readStart } from '#system';
import { expandValue, logicalLines } from './config-syntax.js';

const MAX_TOTAL_BYTES = 1 << 20;
const MAX_FILES = 256;
const MAX_EXPANDED_LENGTH = 1 << 24;

const WORD = /[\w.,;!%&*+/?@^~|$-]+/.source;
const SECTION = new RegExp(`^\\[\\s*(${WORD}(?: ${WORD})*)\\s*\\]\\s*(?:#.*)?$`, 's');
const DIRECTIVE = /^\.(include|pragma)(?:\s*=\s*|\s+)(.*)$/is;
const ASSIGNMENT = new RegExp(`^(?:(${WORD})::)?(${WORD})\\s*=\\s*(.*)$`, 's');

export function parseBoolean(entry: ConfigEntry): boolean {
  if (/^(1|yes|true|on)$/i.test(entry.value)) return true;
  if (/^(0|no|false|off)$/i.test(entry.value)) return false;
  throw configError(entry, `${entry.name} is 1 or 0, not ${JSON.stringify(entry.value)}`);
}

/** OpenSSL would pass over such a name, and a setting that looks as if it applied would not. */
export function notLowerCase(place: ConfigPlace, name: string): Error {
  return configError(place, `${name} must be spelt ${name.toLowerCase()}`);
}

function decode(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  if (mark !== 'fffe' && mark !== 'feff') return bytes.toString().replace(/^\uFEFF/, '');
  const units = bytes.subarray(2, bytes.length & ~1);
  return (mark === 'feff' ? units.swap16() : units).toString('utf16le');
}

class ConfigReader {
  readonly sections = new Map<string, Map<string, ConfigEntry>>([['default', new Map()]]);
  readonly #openFiles: string[] = [];
  readonly #pragmas = { abspath: false, dollarid: false, includedir: '' };
  #section = 'default';
  #bytesLeft = MAX_TOTAL_BYTES;
  #lengthLeft = MAX_EXPANDED_LENGTH;
  #filesLeft = MAX_FILES;

  read(file: string, from?: ConfigPlace): void {
    const blame = from ?? { file };
    if (--this.#filesLeft < 0)
      throw configError(blame, `more than ${MAX_FILES} files are included`);
    const bytes = this.#attempt(file, from, () => readStart(file, this.#bytesLeft + 1));
    this.#bytesLeft -= bytes.length;
    if (this.#bytesLeft < 0) throw configError(blame, 'the configuration is larger than 1 MiB');
    // A pipe has no real path, and cannot be read twice.
    const identity = statSync(file).isFile() ? realpathSync(file) : file;
    if (this.#openFiles.includes(identity)) throw configError(blame, `${file} includes itself`);
    this.#openFiles.push(identity);
    for (const { text, line } of logicalLines(decode(bytes))) this.#readLine(text, { file, line });
    this.#openFiles.pop();
  }

  #attempt<Result>(path: string, from: ConfigPlace | undefined, action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      const { message } = ioError(from ? `cannot include ${path}` : 'cannot read it', error);
      throw configError(from ?? { file: path }, message, error);
    }
  }

  #readLine(text: string, place: ConfigPlace): void {
    const [, section] = SECTION.exec(text) ?? [];
    const [, directive, argument] = DIRECTIVE.exec(text) ?? [];
    const [, target = this.#section, name, written] = ASSIGNMENT.exec(text) ?? [];
    if (section !== undefined) {
      this.#section = section;
      this.#entriesOf(section);
    } else if (directive === 'include') {
      this.#include(this.#expand(argument!, this.#section, place), place);
    } else if (directive === 'pragma') {
      this.#setPragma(this.#expand(argument!, this.#section, place), place);
    } else if (directive !== undefined) {
      throw notLowerCase(place, `.${directive}`);
    } else if (name !== undefined) {
      const value = this.#expand(written!, target, place);
      const entries = this.#entriesOf(target);
      // The last of a repeated name counts, in its own place in the order.
      entries.delete(name);
      entries.set(name, { name, value, ...place });
    } else {
      // The line itself may hold a secret.
      throw configError(place, `expected ${text.startsWith('[') ? '[SECTION]' : 'NAME = VALUE'}`);
    }
  }

  #entriesOf(section: string): Map<string, ConfigEntry> {
    if (!this.sections.has(section)) this.sections.set(section, new Map());
    return this.sections.get(section)!;
  }

  #expand(written: string, current: string, place: ConfigPlace): string {
    const lookUp = (name: string, section = current) =>
      this.sections.get(section)?.get(name)?.value ??
      (section === 'ENV' && Object.hasOwn(process.env, name) ? process.env[name] : undefined) ??
      this.sections.get('default')!.get(name)?.value;
    const value = expandValue(written, { place, lookUp, dollarid: this.#pragmas.dollarid });
    this.#lengthLeft -= value.length;
    if (this.#lengthLeft < 0) throw configError(place, 'the values are longer than 16 MiB in all');
    return value;
  }

  #setPragma(argument: string, place: ConfigPlace): void {
    const colon = argument.indexOf(':');
    const [name, value] = [argument.slice(0, colon).trim(), argument.slice(colon + 1).trim()];
    if (colon < 1 || !value) throw configError(place, 'expected .pragma NAME:VALUE');
    if (name === 'includedir') {
      this.#pragmas.includedir = value;
    } else if (name === 'abspath' || name === 'dollarid') {
      this.#pragmas[name] = parseBoolean({ name, value, ...place });
    } else if (Object.hasOwn(this.#pragmas, name.toLowerCase())) {
      throw notLowerCase(place, name);
    }
  }

  #include(written: string, place: ConfigPlace): void {
    if (!written) throw configError(place, '.include needs a path');
    const { includedir, abspath } = this.#pragmas;
    const named = isAbsolute(written) ? written : join(includedir, written);
    if (abspath && !isAbsolute(named)) throw configError(place, `${named} is not an absolute path`);
    const path = resolve(dirname(place.file), named);
    const files = this.#attempt(path, place, () => {
      if (!statSync(path).isDirectory()) return [path];
      const names = readdirSync(path).filter((name) => /.\.(cnf|conf)$/i.test(name));
      const paths = names.sort().map((name) => join(path, name));
      return paths.filter((file) => statSync(file).isFile());
    });
    for (const file of files) this.read(file, place);
  }
}

/** Reads a file in the syntax of OpenSSL's config(5), with all that it includes. */
export function readConfig(path: string): Config {
  const reader = new ConfigReader();
  const file = resolve(path);
  reader.read(file);
  const { sections } = reader;
  return {
    file,
    sectionNames: [...sections.keys()],
    hasSection: (name) => sections.has(name),
    section: (name) => [...(sections.get(name)?.values() ?? [])],
  };
}
