import { DigestdError } from '#system';

/** One term of a query, in the language of OpenSSL's property(7). */
export interface Clause {
  readonly name: string;
  /** `-` only cancels the default query's clause of the same name. */
  readonly operator: '=' | '!=' | '-';
  readonly value: string;
  readonly optional: boolean;
}

export type Query = readonly Clause[];
export type Properties = Readonly<Record<string, string>>;

const MAX_QUERY_LENGTH = 1024;
const NAME = /[a-z]\w*(?:\.[a-z]\w*)*/.source;
const VALUE = /"[^"]*"|'[^']*'|[^\s,"']+/.source;
const CLAUSE = `\\s*(?:-\\s*(${NAME})|(\\?)?\\s*(${NAME})\\s*(?:(!?=)\\s*(${VALUE}))?)\\s*(,|$)`;

function malformed(text: string, problem: string): DigestdError {
  const message = `Bad property query ${JSON.stringify(text.slice(0, 80))}: ${problem}`;
  return new DigestdError('ERR_DIGESTD_BAD_QUERY', message);
}

/** Only quotes keep case, and a number equals itself in any base. Nothing if it is malformed. */
function readValue(value: string): string | undefined {
  if (/^["']/.test(value)) return value.slice(1, -1);
  if (/^[a-z][!-~]*$/i.test(value)) return value.toLowerCase();
  if (/^0[0-7]+$/.test(value)) return String(BigInt(`0o${value}`));
  return /^(0x[\da-f]+|0|[-+]?[1-9]\d*)$/i.test(value) ? String(BigInt(value)) : undefined;
}

export function parseQuery(text: string): Query {
  if (typeof text !== 'string') throw malformed(String(text), 'a query is a string');
  if (text.length > MAX_QUERY_LENGTH) {
    throw malformed(text, `it is longer than ${MAX_QUERY_LENGTH} characters`);
  }
  const clauses: Clause[] = [];
  const pattern = new RegExp(CLAUSE, 'iy');
  // Runs of spaces would make the pattern try each way to share them out.
  const compact = text.replace(/("[^"]*"|'[^']*')|\s+/g, (_, quoted) => quoted ?? ' ');
  for (let more = compact.trim() !== ''; more; ) {
    const rest = JSON.stringify(compact.slice(pattern.lastIndex, pattern.lastIndex + 40));
    const match = pattern.exec(compact);
    if (!match) throw malformed(text, `expected NAME, NAME=VALUE or NAME!=VALUE at ${rest}`);
    const [, cancelled, optional, wanted, operator = '=', written = 'yes', comma] = match;
    const name = (cancelled ?? wanted!).toLowerCase();
    const value = readValue(written);
    if (value === undefined) throw malformed(text, `the value of "${name}" needs quotes`);
    if (clauses.some((clause) => clause.name === name)) {
      throw malformed(text, `"${name}" appears twice`);
    }
    const kind = cancelled ? '-' : (operator as '=' | '!=');
    clauses.push({ name, operator: kind, value, optional: optional !== undefined });
    more = comma === ',';
  }
  return clauses;
}

/** What an implementation says of itself, such as `vendor=acme,hardware`. */
export function parseDefinition(text: string): Properties {
  const clauses = parseQuery(text);
  if (clauses.some((clause) => clause.optional || clause.operator !== '=')) {
    throw malformed(text, 'a definition has only NAME and NAME=VALUE');
  }
  return Object.fromEntries(clauses.map((clause) => [clause.name, clause.value]));
}

export function formatQuery(query: Query): string {
  const format = ({ name, operator, value, optional }: Clause) => {
    const quote = value.includes('"') ? "'" : '"';
    const written = /^[a-z][a-z\d_.-]*$/.test(value) ? value : quote + value + quote;
    return operator === '-' ? `-${name}` : `${optional ? '?' : ''}${name}${operator}${written}`;
  };
  return query.map(format).join(',');
}

/** A call's clause replaces the default clause of the same name. */
export function mergeQueries(defaults: Query, call: Query): Query {
  const kept = defaults.filter(({ name }) => !call.some((clause) => clause.name === name));
  return [...call, ...kept].filter((clause) => clause.operator !== '-');
}

/** How many clauses hold, or -1 if a mandatory one does not. An absent property is `no`. */
export function scoreMatch(query: Query, properties: Properties): number {
  let score = 0;
  for (const { name, operator, value, optional } of query) {
    const actual = Object.hasOwn(properties, name) ? properties[name] : 'no';
    if ((actual === value) === (operator === '=')) score++;
    else if (!optional) return -1;
  }
  return score;
}
