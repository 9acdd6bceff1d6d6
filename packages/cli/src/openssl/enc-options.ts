import type { Flags, OptionSpecs } from '../command.js';
import { LIBRARY_OPTIONS } from './library.js';
import { PASSWORD_SOURCES } from './password.js';

export const ENC_OPTIONS = {
  list: { help: 'List the ciphers' },
  e: { overrides: ['d'], help: 'Encrypt; the default' },
  d: { overrides: ['e'], help: 'Decrypt' },
  in: { value: 'FILE', bytes: true, help: 'Read FILE' },
  out: { value: 'FILE', bytes: true, help: 'Write FILE, which appears only on success' },
  a: { help: 'The encrypted side is base64' },
  base64: { help: 'The same as -a' },
  A: { help: 'With -a, write one line' },
  pass: { value: 'SOURCE', bytes: true, help: `The password: ${PASSWORD_SOURCES}` },
  k: { value: 'TEXT', bytes: true, overrides: ['kfile'], help: 'The password itself' },
  kfile: { value: 'FILE', bytes: true, overrides: ['k'], help: 'The password, in a file' },
  pbkdf2: { help: 'Derive the key with PBKDF2' },
  iter: { value: 'COUNT', help: 'Use PBKDF2 with this many iterations, not 10000' },
  md: { value: 'DIGEST', help: 'Derive the key with this digest, not sha256' },
  salt: { overrides: ['nosalt'], help: 'Salt the password; the default' },
  nosalt: { overrides: ['salt'], help: 'Use no salt' },
  S: { value: 'HEX', help: 'Use this salt, and keep none in the data' },
  K: { value: 'HEX', help: 'Use this key' },
  iv: { value: 'HEX', help: 'Use this IV' },
  nopad: { help: 'Do not pad, or remove padding' },
  p: { overrides: ['P'], help: 'Print the salt, the key and the IV' },
  P: { overrides: ['p'], help: 'Print them, and do no more' },
  none: { help: 'Use no cipher; the default' },
  bufsize: { value: 'BYTES', help: 'Has no effect' },
  ...LIBRARY_OPTIONS,
} as const satisfies OptionSpecs;

export type EncFlags = Flags<typeof ENC_OPTIONS>;
