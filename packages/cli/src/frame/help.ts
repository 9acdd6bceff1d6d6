import type { Command, OptionSpec } from '../command.js';
import { COMMON_OPTIONS } from './parse-options.js';

const WIDTH = 80;
const WIDEST_TERM = 26;

export const SUMMARY = 'hash files, check checksum lists, and watch trees for damage';

export const EXIT_STATUSES = [
  ['0', 'All is well'],
  ['1', 'A file differs, or could not be read'],
  ['2', 'The job could not be done'],
] as const;

/** Every command, under its job, in the order in which people meet them. */
const JOBS = {
  'Hash files, and check checksum lists': ['sum', 'check'],
  'Watch a tree for damage': ['baseline', 'verify', 'repair', 'accept', 'undo'],
  'Look into a baseline, or convert it': ['info', 'history', 'import', 'export'],
  'Compare, copy and package': ['compare', 'copy', 'duplicates', 'bag'],
  'Run the daemon': ['serve', 'service', 'status'],
  'Scan on many hosts': ['merge', 'worker'],
  'Work as openssl does, or with it': ['dgst', 'enc', 'speed', 'list', 'engine', 'openssl-config'],
  'Set up and diagnose': ['doctor', 'conform', 'completion', 'manual'],
};

export interface DescribedOption extends OptionSpec {
  readonly isMain?: boolean;
  /** With its dashes. */
  readonly long: string;
}

export const SHARED_OPTIONS: readonly DescribedOption[] = Object.entries(COMMON_OPTIONS).map(
  ([name, spec]) => ({ ...spec, long: `--${name}` }),
);

/** A command's main options, its others, then those that all commands take. */
export function optionsOf(command: Command): DescribedOption[] {
  const dashes = command.syntax === 'openssl' ? '-' : '--';
  const { options, mainOptions = [] } = command;
  const own = Array.from(new Set([...mainOptions, ...Object.keys(options)]), (name) => ({
    ...options[name]!,
    long: dashes + name,
    isMain: mainOptions.includes(name),
  }));
  return [...own, ...SHARED_OPTIONS];
}

export function explanationOf({ help, choices }: OptionSpec): string {
  const named = !choices || choices.every((choice) => help.includes(choice));
  return named ? help : `${help} (${choices.join(', ')})`;
}

function wrap(text: string, indent: number): string {
  const fitting = new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?=\\s|$)|\\S+`, 'g');
  return (text.replace(/\s+/g, ' ').match(fitting) ?? []).join(`\n${' '.repeat(indent)}`);
}

type Row = readonly [term: string, meaning: string];

/** The tables that have rows, each under its heading, with their columns in line. */
function tables(byHeading: Record<string, readonly Row[]>): string {
  const terms = Object.values(byHeading).flatMap((rows) => rows.map(([term]) => term.length));
  const indent = 4 + Math.min(WIDEST_TERM, Math.max(...terms));
  const line = ([term, meaning]: Row) => {
    const start = term.length + 4 > indent ? `  ${term}\n${' '.repeat(indent)}` : `  ${term}`;
    return start.padEnd(indent) + wrap(meaning, indent);
  };
  return Object.entries(byHeading)
    .filter(([, rows]) => rows.length > 0)
    .map(([heading, rows]) => `${heading}:\n${rows.map(line).join('\n')}`)
    .join('\n\n');
}

function optionRow(option: DescribedOption): Row {
  const short = option.short ? `-${option.short}, ` : '    ';
  return [`${short}${option.long} ${option.value ?? ''}`.trimEnd(), explanationOf(option)];
}

/** `invocation` is what the user types to run the command, such as `digestd sum`. */
export function commandHelp(invocation: string, command: Command): string {
  const usage = command.usage.map((form) => `${invocation} ${form}`.trimEnd());
  const options = optionsOf(command);
  const main = options.filter(({ isMain }) => isMain).map(optionRow);
  const others = options.filter(({ isMain }) => !isMain).map(optionRow);
  const examples = command.examples.map(
    ({ line, effect }) => `  ${line}\n      ${wrap(effect, 6)}`,
  );
  const sections = [
    `Usage: ${usage.join('\n   or: ')}`,
    wrap(command.summary, 0),
    ...(command.description?.split('\n\n').map((paragraph) => wrap(paragraph, 0)) ?? []),
    tables(
      main.length > 0 ? { 'Common options': main, 'More options': others } : { Options: others },
    ),
    ...(examples.length > 0 ? [`Examples:\n${examples.join('\n')}`] : []),
  ];
  return `${sections.join('\n\n')}\n`;
}

export function programHelp(commands: readonly (readonly [string, Command])[]): string {
  const rowsOf = (names: readonly string[]) =>
    commands
      .filter(([name]) => names.includes(name))
      .sort(([one], [other]) => names.indexOf(one) - names.indexOf(other))
      .map(([name, { summary }]): Row => [name, summary]);
  const jobs = Object.entries(JOBS).map(([job, names]) => [job, rowsOf(names)]);
  return `Usage: digestd COMMAND [OPTION]... [ARGUMENT]...

digestd: ${SUMMARY}.

${tables(Object.fromEntries(jobs))}

Examples:
  digestd sum -r photos -o SHA256SUMS
  digestd check SHA256SUMS
  digestd baseline photos
  digestd verify photos

${tables({ 'Exit status': EXIT_STATUSES })}

Run 'digestd COMMAND --help' for a command's options and examples.
`;
}
