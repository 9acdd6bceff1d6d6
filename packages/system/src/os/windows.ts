import { isUtf8 } from 'node:buffer';
import fs from 'node:fs';
import { win32 } from 'node:path';
import { nodeOs, nodeTty } from '../lazy.js';
import type { OperatingSystem } from './os.js';

const ROOT = /^(?:[A-Z]:\/|\/\/[^/]+\/[^/]+\/?|\/)/i;
const WILDCARD = /[*?]/;

function withSlashes(path: string): string {
  // Node would make a file of that name.
  if (/^nul$/i.test(path)) return '//./NUL';
  return (
    path
      .replaceAll('\\', '/')
      .replace(/^\/\/\?\/(?:(?=[A-Z]:)|UNC(\/))/i, '$1$1')
      .replace(/^[a-z]:/, (drive) => drive.toUpperCase())
      // `C:a` starts from that drive's current folder, and must not become `C:/a` by a join.
      .replace(/^[A-Z]:(?!\/|\.\.?(?:\/|$))/, '$&./')
  );
}

function rootLength(path: string): number {
  return ROOT.exec(path)?.[0].length ?? 0;
}

/** As in cmd.exe: letter case does not count, and `*.*` needs no dot. */
function matcherOf(pattern: string): RegExp {
  const source = pattern
    .replace(/^\*\.\*$/, '*')
    .replace(/[$()+.[\]^{|}]/g, '\\$&')
    .replaceAll('?', '.')
    .replace(/\*+/g, '.*');
  return new RegExp(`^${source}$`, 'isu');
}

/** Each of `parts` is a name or a pattern, and all but the last end in a slash. */
function matchesOf(start: string, [part, ...rest]: readonly string[]): string[] {
  if (part === undefined) return [start];
  if (!WILDCARD.test(part)) {
    const isThere = rest.length > 0 || fs.existsSync(start + part);
    return isThere ? matchesOf(start + part, rest) : [];
  }
  const slash = part.endsWith('/') ? '/' : '';
  const matcher = matcherOf(slash ? part.slice(0, -1) : part);
  let names: string[];
  try {
    names = fs.readdirSync(start || '.');
  } catch {
    return [];
  }
  return names
    .filter((name) => matcher.test(name) && (!slash || isFolder(start + name)))
    .flatMap((name) => matchesOf(start + name + slash, rest));
}

function isFolder(path: string): boolean {
  return fs.existsSync(path) && fs.statSync(path).isDirectory();
}

const consoles = new Map<number, boolean>();

export const windows: OperatingSystem = {
  withSlashes,
  rootLength,
  normalize: (path) => withSlashes(win32.normalize(path)),
  resolve: (folder, path) => withSlashes(win32.resolve(folder, path)),
  // Node 20 lifts the limit of 260 characters only for a path that is text.
  toFilePath: (bytes) => (isUtf8(bytes) ? bytes.toString() : bytes),

  /** As in a POSIX shell, the matches are sorted, and a pattern that has none stays as it is. */
  expandOperand(operand) {
    const path = withSlashes(operand.toString());
    const root = path.slice(0, rootLength(path));
    const rest = path.slice(root.length);
    const matches = WILDCARD.test(rest) ? matchesOf(root, rest.split(/(?<=\/)/)) : [];
    // A lone dash would be standard input.
    const found = matches.map((match) => Buffer.from(match === '-' ? './-' : match));
    return found.length > 0 ? found.sort(Buffer.compare) : [Buffer.from(path)];
  },

  syncPath(path) {
    // A folder cannot be synced, and a file only by one who may write to it.
    const stat = fs.statSync(path);
    if (stat.isDirectory() || !(stat.mode & 0o200)) return;
    const fd = fs.openSync(path, 'r+');
    try {
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
  },

  /** A console would take the bytes for its own code page. Node's streams give it UTF-16. */
  writeToConsole(fd, data) {
    if (fd !== 1 && fd !== 2) return false;
    if (!consoles.has(fd)) consoles.set(fd, nodeTty().isatty(fd));
    if (!consoles.get(fd)) return false;
    (fd === 1 ? process.stdout : process.stderr).write(Buffer.from(data));
    return true;
  },

  // There are no signals to die by. This is the status that a POSIX shell would give.
  raise: (signal) => process.exit(128 + (nodeOs().constants.signals[signal] ?? 13)),
  pathLimitBytes: 32_767,
  hasOwners: false,
  canBypassCache: false,
};
