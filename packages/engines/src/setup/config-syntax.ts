import { type ConfigPlace, configError } from '#engines';

const MAX_VALUE_LENGTH = 1 << 16;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', b: '\b', t: '\t' };

function continues(text: string): boolean {
  return text.endsWith('\\') && !text.endsWith('\\\\');
}

/** The lines that say something, joined where one ends in a backslash, each with its first number. */
export function* logicalLines(source: string): Generator<{ text: string; line: number }> {
  const lines = source.split(/\r\n?|\n/);
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    const parts = [];
    for (; continues(lines[index] ?? ''); index++) parts.push(lines[index]!.slice(0, -1));
    const text = (parts.join('') + (lines[index] ?? '')).trimStart();
    if (text !== '' && !text.startsWith('#')) yield { text, line };
  }
}

export interface Scope {
  readonly place: ConfigPlace;
  /** A `$` is an ordinary character, unless a bracket follows. */
  readonly dollarid: boolean;
  lookUp(name: string, section?: string): string | undefined;
}

/** The value of the variable whose `$` is at `start`, and where it ends. */
function readVariable(text: string, start: number, scope: Scope): [value: string, end: number] {
  const word = scope.dollarid ? '[\\w$]' : '\\w';
  const pattern = new RegExp(`\\$([{(]?)(?:(${word}+)::)?(${word}*)`, 'y');
  pattern.lastIndex = start;
  const [, bracket, section, name = ''] = pattern.exec(text)!;
  const closing = bracket && (bracket === '{' ? '}' : ')');
  if (closing && text[pattern.lastIndex] !== closing) {
    throw configError(scope.place, `a variable lacks its closing ${closing}`);
  }
  const value = scope.lookUp(name, section);
  if (value === undefined) {
    const variable = section ? `${section}::${name}` : name;
    throw configError(scope.place, `the variable $${variable} has no value (\\$ is a dollar sign)`);
  }
  return [value, pattern.lastIndex + (closing ? 1 : 0)];
}

/** What follows an equals sign: without its comment and quotes, and with its variables put in. */
export function expandValue(text: string, scope: Scope): string {
  let value = '';
  /** Spaces count only once something follows them. */
  let spaces = '';
  let quote: string | undefined;
  for (let at = 0; at < text.length; at++) {
    const char = text[at]!;
    if (!quote && char === '#') break;
    if (!quote && (char === ' ' || char === '\t')) {
      spaces += char;
      continue;
    }
    value += spaces;
    spaces = '';
    if (char === '\\') {
      const escaped = text[++at] ?? '';
      value += (!quote && ESCAPES[escaped]) || escaped;
    } else if (quote) {
      if (char === quote) quote = undefined;
      else value += char;
    } else if (char === '"' || char === "'") {
      quote = char;
    } else if (char === '$' && (!scope.dollarid || /[{(]/.test(text[at + 1] ?? ''))) {
      const [inserted, end] = readVariable(text, at, scope);
      value += inserted;
      at = end - 1;
    } else {
      value += char;
    }
    if (value.length > MAX_VALUE_LENGTH) throw configError(scope.place, 'a value is over 64 KiB');
  }
  return value;
}
