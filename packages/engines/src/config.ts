import { DigestdError } from '#system';

export interface ConfigPlace {
  readonly file: string;
  readonly line: number;
}

export interface ConfigEntry extends ConfigPlace {
  readonly name: string;
  readonly value: string;
}

/** A configuration file that has been read. The part before any `[name]` is section `default`. */
export interface Config {
  readonly file: string;
  readonly sectionNames: readonly string[];
  hasSection(name: string): boolean;
  /** In the file's order. Empty if there is no such section. */
  section(name: string): readonly ConfigEntry[];
}

export function configError(
  { file, line }: { readonly file: string; readonly line?: number },
  problem: string,
  cause?: unknown,
): DigestdError {
  const message = `${file}${line ? `:${line}` : ''}: ${problem}`;
  return new DigestdError('ERR_DIGESTD_CONFIG', message, cause === undefined ? {} : { cause });
}
