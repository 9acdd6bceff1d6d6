// Which files of a tree are a baseline's business.
import { type ByteString, toBuffer } from '#system';
import { ASIDE_FOLDER, DATABASE_NAME, keyBelow } from '../location.js';
import type { PathKey } from '../record.js';
import type { Settings, Store } from '../store/store.js';

const JOURNAL_SUFFIXES = ['', '-journal', '-wal', '-shm'];
const OWN_NAMES = JOURNAL_SUFFIXES.map((suffix) => `/${DATABASE_NAME}${suffix}`);

/** Whether this is a database of the default name, its journal, or something that repair kept. */
export function isOwnName(key: PathKey): boolean {
  if (!key.includes('.digestd')) return false;
  const path = `/${key}`;
  return path.includes(`/${ASIDE_FOLDER}/`) || OWN_NAMES.some((name) => path.endsWith(name));
}

/** `isOwnName`, and this baseline's database under any name. */
export function ownFileTest(prefix: ByteString, store: Store): (key: PathKey) => boolean {
  const databases = [store.settings.databaseKey, keyBelow(prefix, store.path)]
    .filter((key) => key !== undefined && key !== DATABASE_NAME)
    .flatMap((key) => JOURNAL_SUFFIXES.map((suffix) => key + suffix));
  return (key) => isOwnName(key) || databases.includes(key);
}

export function rulesOf({ include, exclude }: Settings) {
  return { include: include.map(toBuffer), exclude: exclude.map(toBuffer) };
}
