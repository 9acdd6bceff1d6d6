import { getSystemErrorMap } from 'node:util';
import type { ErrorCode } from './error-codes.js';

/** `code` is stable, for programs. The message names the cause and the remedy, and may improve. */
export class DigestdError extends Error {
  override name = 'DigestdError';
  readonly code: ErrorCode;
  /** With `ERR_DIGESTD_IO`: what the system said, such as `ENOENT`. */
  declare readonly systemCode?: string;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions & { systemCode?: string }) {
    super(message, options);
    this.code = code;
    if (options?.systemCode) this.systemCode = options.systemCode;
  }
}

export function hasCode(error: unknown, code: string): boolean {
  return (error as { code?: unknown } | undefined)?.code === code;
}

/** The name of the failed system call's error, such as `ENOENT`, from our errors and from Node's. */
export function systemCodeOf(error: unknown): string | undefined {
  const { systemCode, code, errno } = error as NodeJS.ErrnoException & { systemCode?: string };
  return systemCode ?? (errno === undefined ? undefined : code);
}

/** Under Jest, Node's own errors come from another realm, and are no instances of `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

export function invalidArgument(message: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_INVALID_ARGUMENT', message);
}

let systemErrors: Map<number, [string, string]> | undefined;

/** The name and the wording of a negative errno, as in `['ENOENT', 'no such file or directory']`. */
export function describeErrno(errno: number): [name: string, text: string] {
  systemErrors ??= getSystemErrorMap();
  return systemErrors.get(errno) ?? [`E${-errno}`, `system error ${-errno}`];
}

/** The negative errno of this name, which differs between systems. */
export function errnoOf(name: `E${string}`): number {
  systemErrors ??= getSystemErrorMap();
  return [...systemErrors].find(([, [known]]) => known === name)![0];
}

/** Wraps a failed system call: a negative errno, or the error that Node threw for it. */
export function ioError(action: string, failure: unknown): DigestdError {
  if (failure instanceof DigestdError) return failure;
  const errno = typeof failure === 'number' ? failure : (failure as NodeJS.ErrnoException).errno;
  if (errno === undefined) {
    return new DigestdError('ERR_DIGESTD_IO', `${action}: ${messageOf(failure)}`, {
      cause: failure,
      // From Node's permission model.
      systemCode: hasCode(failure, 'ERR_ACCESS_DENIED') ? 'ERR_ACCESS_DENIED' : undefined,
    });
  }
  const [systemCode, text] = describeErrno(errno);
  const cause = typeof failure === 'number' ? {} : { cause: failure };
  return new DigestdError('ERR_DIGESTD_IO', `${action}: ${text}`, { systemCode, ...cause });
}
