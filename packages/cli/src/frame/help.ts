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

export interface DescribedOption extends OptionSpec {
  /** With its dashes. */
  readonly long: string;
}

export const SHARED_OPTIONS: readonly DescribedOption[] = Object.entries(COMMON_OPTIONS).map(
  ([name, spec]) => ({ ...spec, long: `--${name}` }),
);

/** A command's own options, then those that all commands take. */
export function optionsOf(command: Command): DescribedOption[] {
  const dashes = command.syntax === 'openssl' ? '-' : '--';
  return [
    ...Object.entries(command.options).map(([name, spec]) => ({ ...spec, long: dashes + name })),
    ...SHARED_OPTIONS,
  ];
}

export function explanationOf({ help, choices }: OptionSpec): string {
  const named = !choices || choices.every((choice) => help.includes(choice));
  return named ? help : `${help} (${choices.join(', ')})`;
}

function wrap(text: string, indent: number): string {
  const fitting = new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?=\\s|$)|\\S+`, 'g');
  return (text.replace(/\s+/g, ' ').match(fitting) ?? []).join(`\n${' '.repeat(indent)}`);
}

function table(rows: readonly (readonly [term: string, meaning: string])[]): string {
  const indent = 4 + Math.min(WIDEST_TERM, Math.max(...rows.map(([term]) => term.length)));
  const lines = rows.map(([term, meaning]) => {
    const start = term.length + 4 > indent ? `  ${term}\n${' '.repeat(indent)}` : `  ${term}`;
    return start.padEnd(indent) + wrap(meaning, indent);
  });
  return lines.join('\n');
}

/** `invocation` is what the user types to run the command, such as `digestd sum`. */
export function commandHelp(invocation: string, command: Command): string {
  const usage = command.usage.map((form) => `${invocation} ${form}`.trimEnd());
  const options = optionsOf(command).map((option) => {
    const short = option.short ? `-${option.short}, ` : '    ';
    return [
      `${short}${option.long} ${option.value ?? ''}`.trimEnd(),
      explanationOf(option),
    ] as const;
  });
  const examples = command.examples.map(
    ({ line, effect }) => `  ${line}\n      ${wrap(effect, 6)}`,
  );
  const sections = [
    `Usage: ${usage.join('\n   or: ')}`,
    wrap(command.summary, 0),
    ...(command.description?.split('\n\n').map((paragraph) => wrap(paragraph, 0)) ?? []),
    `Options:\n${table(options)}`,
    ...(examples.length > 0 ? [`Examples:\n${examples.join('\n')}`] : []),
  ];
  return `${sections.join('\n\n')}\n`;
}

export function programHelp(commands: readonly (readonly [string, Command])[]): string {
  return `Usage: digestd COMMAND [OPTION]... [ARGUMENT]...

digestd: ${SUMMARY}.

Commands:
${table(commands.map(([name, command]) => [name, command.summary]))}

Examples:
  digestd sum -r photos -o SHA256SUMS
  digestd check SHA256SUMS

Exit status:
${table(EXIT_STATUSES)}

Run 'digestd COMMAND --help' for a command's options and examples.
`;
}
