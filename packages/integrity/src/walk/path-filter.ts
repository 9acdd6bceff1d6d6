import type { Ignore } from 'ignore';
import { type ByteString, lazy, toByteString } from '#system';

const loadIgnore = lazy<(options: object) => Ignore>('ignore', () => require('ignore'));

/** Each pattern is a line of a `.gitignore` file at the root of the tree. */
export interface FilterOptions {
  /** If there are any, only the files that they match are kept. */
  readonly include?: readonly (string | Buffer)[];
  /** Wins over `include`. An excluded folder is not entered. */
  readonly exclude?: readonly (string | Buffer)[];
}

export interface PathFilter {
  /** Takes a path from the root of the tree. A folder's ends in a slash. */
  keepsPath(relativePath: ByteString): boolean;
}

// `ignore` remembers every path that it is asked about, so a matcher is replaced as it fills.
const PATHS_PER_MATCHER = 4096;

/** Git matches bytes. Moves those that a regular expression would take for spaces or line ends. */
function asPlainCharacters(bytes: ByteString): string {
  return bytes.replace(/[\n\r\x80-\xff]/g, (byte) =>
    String.fromCharCode(0xe000 + byte.charCodeAt(0)),
  );
}

function matcher(patterns: readonly (string | Buffer)[]): (path: ByteString) => boolean {
  const ignore = loadIgnore();
  const lines = patterns.map((pattern) => asPlainCharacters(toByteString(pattern)));
  let rules: Ignore;
  let asked = 0;
  return (path) => {
    if (asked++ % PATHS_PER_MATCHER === 0) {
      rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(lines);
    }
    return rules.ignores(asPlainCharacters(path));
  };
}

export function pathFilter({ include, exclude }: FilterOptions): PathFilter {
  const included = include?.length ? matcher(include) : undefined;
  const excluded = exclude?.length ? matcher(exclude) : undefined;
  return {
    keepsPath: (path) => !excluded?.(path) && (!included || path.endsWith('/') || included(path)),
  };
}
