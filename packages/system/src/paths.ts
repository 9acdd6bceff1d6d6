// Paths in the one form that os/os.ts describes.
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type ByteString, isAscii, toBuffer, toByteString } from './byte-string.js';
import { invalidArgument, messageOf } from './errors.js';
import { os } from './os/current.js';

export type Paths = string | Buffer | URL | readonly (string | Buffer | URL)[];

export function isPath(value: unknown): value is string | Buffer | URL {
  return typeof value === 'string' || Buffer.isBuffer(value) || value instanceof URL;
}

/** The path of a `file:` URL, and anything else as it is. */
export function withoutUrl<Other>(path: Other | URL): Other | string {
  if (!(path instanceof URL)) return path;
  try {
    return fileURLToPath(path);
  } catch (error) {
    throw invalidArgument(`This URL names no file here: ${messageOf(error)}`);
  }
}

/** A path as a caller spelled it. */
export function toPath(path: string | Buffer | URL): ByteString {
  return os.withSlashes(toByteString(withoutUrl(path)));
}

export function toPaths(paths: Paths): ByteString[] {
  return (Array.isArray(paths) ? paths : [paths]).map(toPath);
}

/** The cheapest value that names this path to `node:fs` and to the SDK. */
export function toFilePath(path: ByteString): string | Buffer {
  return isAscii(path) ? path : os.toFilePath(toBuffer(path));
}

/** With its final slash, and `''` for a name with no folder. */
export function folderOf(path: ByteString): ByteString {
  return path.slice(0, path.lastIndexOf('/') + 1);
}

export function baseName(path: ByteString): ByteString {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** Such that a name can be appended. `''` stays as it is. */
export function asFolder(path: ByteString): ByteString {
  return path === '' || path.endsWith('/') ? path : `${path}/`;
}

export function isAbsolutePath(path: ByteString): boolean {
  return os.rootLength(path) > 0;
}

/** Follows no link. */
export function absolutePath(path: ByteString): ByteString {
  return os.resolve(toByteString(process.cwd()), path);
}

/** Follows every link. Throws Node's errors. */
export function realPath(path: ByteString): ByteString {
  return os.withSlashes(realpathSync.native(toFilePath(path), 'latin1'));
}
