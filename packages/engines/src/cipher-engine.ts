import type { KeyObject } from 'node:crypto';
import { lazy } from '#system';

export interface CipherParams {
  readonly direction: 'encrypt' | 'decrypt';
  /** Borrowed for the call, as `iv` is: an engine copies what it keeps. */
  readonly key: Uint8Array;
  /** Empty for a mode that has none. */
  readonly iv: Uint8Array;
  /** For an AEAD cipher. */
  readonly tagBytes?: number;
}

/**
 * One running cipher on one engine. It never pads: in ECB and CBC it is given whole blocks. In
 * all other modes it is given any length. An AEAD cipher may hold its output back until `final`.
 */
export interface EngineCipher {
  /** For an AEAD cipher, before the first `update`. */
  addAad?(data: Uint8Array): void;
  /** Leaves `data` unchanged, and keeps no reference to it. The caller owns the result. */
  update(data: Uint8Array): Uint8Array;
  /** When decrypting with an AEAD cipher, throws `ERR_DIGESTD_BAD_TAG` unless `tag` fits. */
  final(tag?: Uint8Array): { readonly output: Uint8Array; readonly tag?: Uint8Array };
  dispose?(): void;
}

export interface SignParams {
  /** The algorithm that made the digest. An EdDSA key gets `null`, and the whole message. */
  readonly digest: string;
  readonly rsaPadding?: 'pkcs1' | 'pss';
  /** With `pss`, whose mask is MGF1 over the same algorithm. */
  readonly saltBytes?: number;
}

/** A private key that may never leave its device. */
export interface EngineKey {
  readonly publicKey: KeyObject;
  /** @internal The longest EdDSA message that can reach its device. */
  readonly maxMessageBytes?: number;
  /** Signs a finished digest. ECDSA and DSA signatures are DER, as OpenSSL's are. */
  signDigest(digest: Uint8Array, params: SignParams): Uint8Array | Promise<Uint8Array>;
  /** The raw shared secret. `peer` is on this key's curve. */
  deriveSecret?(peer: KeyObject): Uint8Array | Promise<Uint8Array>;
  dispose?(): void;
}

/** What an engine may do beside digests. */
export interface CipherAbilities {
  /** Names from the cipher table, such as `aes-256-cbc`. */
  readonly ciphers?: readonly string[];
  createCipher?(algorithm: string, params: CipherParams): EngineCipher;
  randomBytes?(length: number): Uint8Array;
  /** For keys in memory: `dh`, `x25519`, `x448`, and curves as `getCurves` of Node spells them. */
  readonly agreements?: readonly string[];
  /** The raw shared secret, with its leading zeros. A DH engine must check the peer's key itself. */
  deriveSecret?(privateKey: KeyObject, peer: KeyObject): Uint8Array;
  /** `name` is the engine's own way to name a key, such as a `pkcs11:` URI. */
  loadPrivateKey?(
    name: string,
    options?: { readonly passphrase?: string },
  ): EngineKey | Promise<EngineKey>;
}

type CipherModule = { readonly SOFTWARE_CIPHERS: Readonly<Record<string, CipherAbilities>> };

const cipherModule = lazy<CipherModule>('#engines/ciphers', () =>
  require('#engines/ciphers' as string),
);

/** Gives a built-in software engine its ciphers, which load at their first use. */
export function withCiphers<Base extends { readonly id: string }>(
  engine: Base,
): Base & CipherAbilities {
  const half = () => cipherModule().SOFTWARE_CIPHERS[engine.id]!;
  for (const ability of [
    'ciphers',
    'createCipher',
    'randomBytes',
    'agreements',
    'deriveSecret',
  ] as const) {
    Object.defineProperty(engine, ability, { get: () => half()[ability] });
  }
  return engine;
}
