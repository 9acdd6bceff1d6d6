import type { Flags, OptionSpecs } from '../command.js';
import { LIBRARY_OPTIONS } from './library.js';
import { PASSWORD_SOURCES } from './password.js';

export const DGST_OPTIONS = {
  list: { help: 'List the digests' },
  hex: { overrides: ['binary'], help: 'Print hex; the default, but for a signature' },
  binary: { overrides: ['hex'], help: 'Write bare bytes' },
  c: { overrides: ['r'], help: 'Put colons between the bytes' },
  r: { overrides: ['c'], help: 'Print lines as sha256sum does' },
  xoflen: { value: 'BYTES', help: 'The length to ask of SHAKE or BLAKE3' },
  out: { value: 'FILE', bytes: true, help: 'Write to FILE' },
  hmac: { value: 'KEY', bytes: true, help: 'Make an HMAC with this text as its key' },
  mac: { value: 'hmac', help: 'Make an HMAC with the key from -macopt' },
  macopt: { value: 'OPTION', bytes: true, repeatable: true, help: 'key:TEXT or hexkey:HEX' },
  sign: {
    value: 'KEY',
    bytes: true,
    overrides: ['verify', 'prverify'],
    help: 'Sign with this private key: a PEM or DER file, or a pkcs11: URI',
  },
  verify: {
    value: 'KEY',
    bytes: true,
    overrides: ['sign', 'prverify'],
    help: 'Verify -signature with this public key or certificate',
  },
  prverify: {
    value: 'KEY',
    bytes: true,
    overrides: ['sign', 'verify'],
    help: 'Verify -signature with this private key',
  },
  signature: { value: 'FILE', bytes: true, help: 'The signature to verify' },
  sigopt: {
    value: 'OPTION',
    repeatable: true,
    help: 'rsa_padding_mode:pkcs1|pss or rsa_pss_saltlen:BYTES|digest|max|auto',
  },
  keyform: { value: 'FORM', help: 'With "engine", KEY is a name that -engine knows' },
  passin: { value: 'SOURCE', bytes: true, help: `The key's pass phrase: ${PASSWORD_SOURCES}` },
  ...LIBRARY_OPTIONS,
  engine_impl: { help: 'Has no effect: -engine always makes the digest if it can' },
} as const satisfies OptionSpecs;

export type DgstFlags = Flags<typeof DGST_OPTIONS>;
