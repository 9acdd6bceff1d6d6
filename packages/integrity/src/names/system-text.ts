// Where the C library's wording is not libuv's with a capital letter.

import { getSystemErrorMap } from 'node:util';
import { systemCodeOf } from '#system';

const C_LIBRARY_TEXT: Readonly<Record<string, string>> = {
  EBUSY: 'Device or resource busy',
  EEXIST: 'File exists',
  EIO: 'Input/output error',
  EISDIR: 'Is a directory',
  ELOOP: 'Too many levels of symbolic links',
  ENAMETOOLONG: 'File name too long',
  ENOMEM: 'Cannot allocate memory',
};

let libuvText: Map<string, string> | undefined;

/** The cause alone, as `strerror` words it: "No such file or directory". Else the whole message. */
export function systemText(error: Error): string {
  const code = systemCodeOf(error) ?? '';
  libuvText ??= new Map(getSystemErrorMap().values());
  const text = C_LIBRARY_TEXT[code] ?? libuvText.get(code);
  return text ? text[0]!.toUpperCase() + text.slice(1) : error.message;
}
