import type { Command } from '../command.js';
import {
  type DescribedOption,
  EXIT_STATUSES,
  explanationOf,
  optionsOf,
  SHARED_OPTIONS,
  SUMMARY,
} from './help.js';

/** One line of text that roff prints as it stands, so that an example can be pasted. */
function literal(text: string): string {
  const escapes: Record<string, string> = {
    '\\': '\\e',
    '-': '\\-',
    "'": '\\(aq',
    '`': '\\(ga',
    '~': '\\(ti',
    '^': '\\(ha',
  };
  return text
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/[\\'`~^-]/g, (character) => escapes[character]!)
    .replace(
      /[^ -~]/gu,
      (character) =>
        `\\[u${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./, '\\&.');
}

function bold(text: string): string {
  return `\\fB${literal(text)}\\fR`;
}

function item(term: string, meaning: string): string {
  return `.TP\n${term}\n${literal(meaning)}`;
}

function optionItem(option: DescribedOption): string {
  const names = [...(option.short ? [`-${option.short}`] : []), option.long].map(bold).join(', ');
  return item(
    option.value ? `${names} \\fI${literal(option.value)}\\fR` : names,
    explanationOf(option),
  );
}

function section([name, command]: readonly [string, Command]): string[] {
  const paragraphs = [`${command.summary}.`, ...(command.description?.split('\n\n') ?? [])];
  return [
    `.SS ${literal(name)}`,
    command.usage
      .map((form) => `${bold(`digestd ${name}`)} ${literal(form)}`.trimEnd())
      .join('\n.br\n'),
    ...paragraphs.map((paragraph) => `.PP\n${literal(paragraph)}`),
    ...optionsOf(command)
      .filter((option) => !SHARED_OPTIONS.includes(option))
      .map(optionItem),
    ...(command.examples.length > 0 ? ['.PP\nExamples:'] : []),
    ...command.examples.map(({ line, effect }) => item(bold(line), effect)),
  ];
}

export function manualPage(
  commands: readonly (readonly [string, Command])[],
  version: string,
): string {
  const lines = [
    `.TH DIGESTD 1 "" "digestd ${version}" "User Commands"`,
    '.nh\n.ad l',
    `.SH NAME\ndigestd \\- ${literal(SUMMARY)}`,
    `.SH SYNOPSIS\n${bold('digestd')} \\fICOMMAND\\fR [\\fIOPTION\\fR]... [\\fIARGUMENT\\fR]...`,
    '.SH OPTIONS\nEvery command takes these.',
    ...SHARED_OPTIONS.map(optionItem),
    '.SH COMMANDS',
    ...commands.flatMap(section),
    '.SH EXIT STATUS',
    ...EXIT_STATUSES.map(([status, meaning]) => item(bold(status), meaning)),
  ];
  return `${lines.join('\n')}\n`;
}
