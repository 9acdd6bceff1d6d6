import type { KeyObject } from 'node:crypto';
import { type Need, opensslEngine } from '#engines';
import { asBuffer, selectEngine, toBytes } from '#sdk/core';
import { type ResultBuffer, throwIfAborted, untilAborted } from '#system';
import { cipherModule } from './cipher-method.js';
import { allowOptions, type EngineOptions } from './engine-choice.js';
import {
  isEngineKey,
  type KeyOptions,
  type KeySource,
  loadPrivateKey,
  loadPublicKey,
} from './keys.js';

const APPROVED_CURVES = ['secp224r1', 'prime256v1', 'secp384r1', 'secp521r1'];

function deriveInMemory(key: KeyObject, peer: KeyObject, options: EngineOptions) {
  const { agreementOf, deriveChecked, testAgreement } = cipherModule();
  const name = agreementOf(key, peer);
  const need: Need = {
    kind: name === 'dh' ? 'dh' : 'ecdh',
    name: `key agreement with ${name}`,
    provider: 'default',
    fips: APPROVED_CURVES.includes(name),
    offers: ({ agreements }) => agreements?.includes(name) === true,
    test: (engine) => testAgreement(engine, name),
  };
  const { engine } = selectEngine(need, options);
  const derive = () => engine.deriveSecret!(key, peer);
  return engine === opensslEngine ? derive() : deriveChecked(key, peer, derive);
}

async function loadAndDerive(source: KeySource, peerSource: KeySource, options: KeyOptions) {
  // The peer's text comes from outside, and as a URI it could load a module.
  const peer = await loadPublicKey(
    typeof peerSource === 'string' ? toBytes(peerSource) : peerSource,
  );
  const key = await loadPrivateKey(source, options);
  if (!isEngineKey(key)) return deriveInMemory(key, peer, options);
  try {
    return await cipherModule().deriveChecked(key.publicKey, peer, key.deriveSecret?.bind(key));
  } finally {
    if (key !== source) key.dispose?.();
  }
}

/** The raw secret of ECDH, X25519, X448 or DH. It is not uniform: make keys from it with `hkdf`. */
export async function deriveSecret(
  privateKey: KeySource,
  peerKey: KeySource,
  options: KeyOptions & { readonly signal?: AbortSignal } = {},
): Promise<ResultBuffer> {
  allowOptions(options, 'passphrase', 'signal');
  const { signal, ...keyOptions } = options;
  throwIfAborted(signal);
  return asBuffer(await untilAborted(loadAndDerive(privateKey, peerKey, keyOptions), signal));
}
