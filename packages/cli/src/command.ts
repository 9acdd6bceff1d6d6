import type { FileSource } from '#integrity/source';

export interface OptionSpec {
  readonly help: string;
  readonly short?: string;
  /** The value's name in help, such as `FILE`. Without it, the option is a switch. */
  readonly value?: string;
  readonly choices?: readonly string[];
  readonly repeatable?: boolean;
  /** The value is a Buffer: for paths and patterns, which need not be UTF-8. */
  readonly bytes?: boolean;
  /** The options that this one cancels when it comes after them. */
  readonly overrides?: readonly string[];
}

export type OptionSpecs = Readonly<Record<string, OptionSpec>>;

type ValueOf<Spec> = Spec extends { choices: readonly (infer Choice)[] }
  ? Choice
  : Spec extends { bytes: true }
    ? Buffer
    : string;

export type Flags<Specs extends OptionSpecs> = {
  readonly [Name in keyof Specs]?: Specs[Name] extends { value: string }
    ? Specs[Name] extends { repeatable: true }
      ? ValueOf<Specs[Name]>[]
      : ValueOf<Specs[Name]>
    : true;
};

/** For when other processes read the files: a queue's workers, or shards. */
export interface SharedSource extends FileSource {
  /** Its own files, for a walk to leave out. */
  readonly omit?: readonly string[] | undefined;
}

export interface Invocation<Specs extends OptionSpecs> {
  readonly flags: Flags<Specs>;
  /** Bytes, because a file's name need not be UTF-8. */
  readonly operands: readonly Buffer[];
  /** Every argument after the command's name. */
  readonly args: readonly Buffer[];
  readonly source?: SharedSource | undefined;
}

export const EXIT_OK = 0;
/** A file differs, or could not be read. */
export const EXIT_FINDINGS = 1;
/** The job could not be done. */
export const EXIT_FAILED = 2;

/** The default export of each file in `commands`. Help is made from it. */
export interface Command<Specs extends OptionSpecs = OptionSpecs> {
  readonly summary: string;
  /** What follows the command's name, such as `[OPTION]... [PATH]...`. */
  readonly usage: readonly string[];
  readonly description?: string;
  readonly options: Specs;
  /** Where there are many options: those that most people want, which help shows first. */
  readonly mainOptions?: readonly string[];
  /** `openssl`: options have one dash, and the command reads `args` itself. */
  readonly syntax?: 'openssl';
  readonly examples: readonly { readonly line: string; readonly effect: string }[];
  /** Gives the exit status. What it throws is printed, and the status is then 2. */
  run(invocation: Invocation<Specs>): Promise<number>;
}

export function defineCommand<const Specs extends OptionSpecs>(
  command: Command<Specs> & { readonly mainOptions?: readonly NoInfer<keyof Specs>[] },
): Command<Specs> {
  return command;
}

/** A wrong command line. It is printed with a pointer to `--help`. */
export class UsageError extends Error {}
