// Where the C library's wording is not libuv's with a capital letter.
const C_LIBRARY_TEXT: Readonly<Record<string, string>> = {
  EBUSY: 'Device or resource busy',
  EEXIST: 'File exists',
  EIO: 'Input/output error',
  EISDIR: 'Is a directory',
  ELOOP: 'Too many levels of symbolic links',
  ENAMETOOLONG: 'File name too long',
  ENOMEM: 'Cannot allocate memory',
};

/** The name of the failed system call's error, such as `ENOENT`, from our errors and from Node's. */
export function systemCodeOf(error: unknown): string | undefined {
  const { systemCode, code, errno } = error as NodeJS.ErrnoException & { systemCode?: string };
  return systemCode ?? (errno === undefined ? undefined : code);
}

let libuvText: Map<string, string> | undefined;

/** The cause alone, as `strerror` words it: "No such file or directory". Else the whole message. */
export function systemText(error: Error): string {
  const code = systemCodeOf(error) ?? '';
  libuvText ??= new Map(process.getBuiltinModule('node:util').getSystemErrorMap().values());
  const text = C_LIBRARY_TEXT[code] ?? libuvText.get(code);
  return text ? text[0]!.toUpperCase() + text.slice(1) : error.message;
}
