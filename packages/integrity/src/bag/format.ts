// The names and spellings that RFC 8493 fixes.

import { ALGORITHMS, type AlgorithmSpec } from '#sdk';
import type { ByteString } from '#system';

export const DECLARATION = 'bagit.txt';
export const INFO = 'bag-info.txt';
export const FETCH = 'fetch.txt';
export const PAYLOAD = 'data';
export const MANIFEST_NAME = /^(tag)?manifest-([^/]+)\.txt$/;

export function isPayload(path: ByteString): boolean {
  return path.startsWith('data/');
}

// Section 2.4.
function normalized(algorithm: string): string {
  return algorithm.toLowerCase().replace(/[^a-z0-9]/g, '');
}

export function manifestName(algorithm: string): string {
  return `manifest-${normalized(algorithm)}.txt`;
}

/** From its spelling in a manifest's name. */
export function manifestAlgorithm(spelling: string): AlgorithmSpec | undefined {
  return ALGORITHMS.find(({ name, tag, aliases }) =>
    [name, tag, ...aliases].some((each) => normalized(each) === normalized(spelling)),
  );
}

// Section 2.1.3.
export function encodePath(path: ByteString): ByteString {
  return path.replace(/[%\r\n]/g, encodeURIComponent);
}

export function decodePath(path: ByteString): ByteString {
  return path.replace(/%(0A|0D|25)/gi, decodeURIComponent);
}

/** Undoes the work of the many writers that encode line ends and forget `%` itself. */
export function decodeLineEnds(path: ByteString): ByteString {
  return path.replace(/%0[AD]/gi, decodeURIComponent);
}

/** Section 5.1: absolute, a home folder, a drive, a share, a Windows variable, or through `..`. */
export function leavesBag(path: ByteString): boolean {
  return /^([/\\~]|[A-Za-z]:|%\w+%[/\\])|(^|[/\\])\.\.([/\\]|$)/.test(path);
}
