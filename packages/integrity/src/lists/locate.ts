// From the name in a list to the file on this machine.
import fs from 'node:fs';
import { quoteBytes } from '#integrity/names';
import { type ByteString, toByteString, toFilePath, toText } from '#system';

const MAY_HAVE_OTHER_SPELLINGS = /[\\\x80-\xff]|^[A-Za-z]:\//;
const WINDOWS_ROOT = /^([A-Za-z]:[\\/]|\\\\)/;
const LONGEST_TAIL_PARTS = 128;

export interface Placement {
  /** Where relative names start. Empty, or it ends in a slash. */
  readonly folder: ByteString;
  /** If absolute names are to start at `folder` too: its own absolute path, with a final slash. */
  readonly absoluteFolder?: ByteString | undefined;
  readonly stripPrefix?: ByteString | undefined;
}

export interface Located {
  readonly path: ByteString;
  /** Whether the name was absent, and this is another spelling of it. */
  readonly isRespelled: boolean;
  /** Says which two files the name could mean. It is then not to be checked. */
  readonly ambiguity?: string;
}

export function asFolder(path: ByteString): ByteString {
  return path === '' || path.endsWith('/') ? path : `${path}/`;
}

/** Only whole parts of a path are stripped: `data` leaves `database/a` alone. */
function stripped(name: ByteString, prefix: ByteString | undefined): ByteString {
  if (!prefix) return name;
  const whole = name.startsWith(prefix) ? name : name.replace(/^\.\//, '');
  const rest = whole.slice(prefix.length);
  const isAtBoundary = /[\\/]$/.test(prefix) || /^[\\/]/.test(rest);
  return (whole.startsWith(prefix) && isAtBoundary && rest.replace(/^[\\/]+/, '')) || name;
}

export function inFolder(folder: ByteString, name: ByteString): ByteString {
  if (folder === '' || name[0] === '/') return name;
  return folder + (name.startsWith('./') ? name.slice(2) : name);
}

function place(name: ByteString, { folder, absoluteFolder }: Placement): ByteString {
  if (name[0] !== '/') return inFolder(folder, name);
  return absoluteFolder === undefined || name.startsWith(absoluteFolder)
    ? name
    : folder + name.slice(1);
}

/** The same for two names of one file. Nothing if it is absent. */
function identityOf(path: ByteString): string | undefined {
  try {
    const stat = fs.lstatSync(toFilePath(path), { bigint: true, throwIfNoEntry: false });
    return stat && `${stat.dev}:${stat.ino}`;
  } catch (error) {
    // Behind a folder that is closed to us, the exact name may well be there.
    return (error as NodeJS.ErrnoException).code === 'EACCES' ? path : undefined;
  }
}

function normalForms(name: ByteString): ByteString[] {
  const text = toText(name);
  if (text === undefined) return [name];
  return [name, toByteString(text.normalize('NFC')), toByteString(text.normalize('NFD'))];
}

/** Groups of other spellings, the likeliest group first. */
function* spellingsOf(name: ByteString): Generator<ByteString[]> {
  const slashed = name.replaceAll('\\', '/');
  if (!WINDOWS_ROOT.test(name)) {
    yield [...normalForms(name), ...normalForms(slashed)];
    return;
  }
  const parts = slashed
    .replace(/^[A-Za-z]:/, '')
    .split('/')
    .filter(Boolean);
  for (let start = Math.max(0, parts.length - LONGEST_TAIL_PARTS); start < parts.length; start++)
    yield normalForms(parts.slice(start).join('/'));
}

export function locateExactly(name: ByteString, placement: Placement): Located {
  return { path: place(stripped(name, placement.stripPrefix), placement), isRespelled: false };
}

/** Tries other spellings only when the exact name is absent. */
export function locate(listed: ByteString, placement: Placement): Located {
  const exact = locateExactly(listed, placement);
  if (!MAY_HAVE_OTHER_SPELLINGS.test(listed) || identityOf(exact.path)) return exact;
  for (const spellings of spellingsOf(stripped(listed, placement.stripPrefix))) {
    const found = new Map<string | undefined, ByteString>();
    for (const spelling of new Set(spellings)) {
      const path = place(spelling, placement);
      found.set(identityOf(path), path);
    }
    found.delete(undefined);
    const [path, rival] = found.values();
    if (path && rival) {
      return { ...exact, ambiguity: `it could be ${quoteBytes(path)} or ${quoteBytes(rival)}` };
    }
    if (path) return { path, isRespelled: true };
  }
  return exact;
}
