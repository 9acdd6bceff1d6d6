import { ALGORITHMS } from '#sdk';
import type { Command, OptionSpec } from '../command.js';
import { type DescribedOption, optionsOf } from '../frame/help.js';

/** What to offer for an option's value: paths of one kind, or these words, which may be none. */
export type Offer = 'files' | 'folders' | readonly string[];

export interface CompletableOption extends DescribedOption {
  /** Short and long, with their dashes. */
  readonly spellings: readonly string[];
  /** Absent for a switch. */
  readonly offer: Offer | undefined;
}

export interface Completable {
  readonly name: string;
  readonly summary: string;
  /** The words of which one must come first, as `create` does in `bag create DIR`. */
  readonly actions: readonly string[];
  readonly options: readonly CompletableOption[];
}

function offerFor({ value, choices, bytes }: OptionSpec): Offer | undefined {
  if (value === undefined || choices) return choices;
  if (value.startsWith('ALG')) return ALGORITHMS.map(({ name }) => name);
  if (value === 'DIR') return 'folders';
  return bytes || /FILE|PATH|LIST|KEY/i.test(value) ? 'files' : [];
}

export function completable([name, command]: readonly [string, Command]): Completable {
  const actions = command.usage.flatMap(
    (form) => /^[a-z][a-z|-]*/.exec(form)?.[0].split('|') ?? [],
  );
  const options = optionsOf(command).map((option) => ({
    ...option,
    spellings: option.short ? [`-${option.short}`, option.long] : [option.long],
    offer: offerFor(option),
  }));
  return { name, summary: command.summary, actions: [...new Set(actions)], options };
}

/** For bash and zsh. */
export function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
