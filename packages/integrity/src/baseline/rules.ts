// Which paths a baseline's rules cover, and which of those are logs.
import { type FilterOptions, pathFilter } from '#integrity/walk';
import { toBuffer } from '#system';
import { type PathKey, ROOT_KEY } from './record.js';
import type { Rules } from './store/store.js';

/** What logrotate, savelog and newsyslog add to a name: `.1`, `.2.gz`, `-20240131` or `.old`. */
const GENERATION = /(?<=[^/])([.-]\d+(-\d+)*|\.old)(\.gz)?$/;

export function pickRules({ include, exclude, oneFileSystem, growing }: Rules): Rules {
  return { include, exclude, oneFileSystem, growing };
}

export function patternsOf({ include, exclude }: Rules): FilterOptions {
  return { include: include.map(toBuffer), exclude: exclude.map(toBuffer) };
}

export function filterOf(rules: Rules): (key: PathKey) => boolean {
  const filter = pathFilter(patternsOf(rules));
  return (key) => key === ROOT_KEY || filter.keepsPath(key);
}

/** The path of the log that is being written, for any of its generations. */
export function liveLogOf(key: PathKey): PathKey {
  return key.replace(GENERATION, '');
}

/** Whether a regular file is a log, or a rotated generation of one. */
export function logTest({ growing = [] }: Rules): (key: PathKey) => boolean {
  if (growing.length === 0) return () => false;
  const filter = pathFilter({ include: growing.map(toBuffer) });
  return (key) => filter.keepsPath(key) || filter.keepsPath(liveLogOf(key));
}
