import { lazy } from '#system';
import type { EngineSlot } from './engine-handle.js';
import type * as Legacy from './legacy/index.js';
import type * as Noble from './noble/index.js';
import { opensslEngine } from './openssl.js';
import { simdEngine } from './simd/engine.js';

const noble = lazy<typeof Noble>('#engines/noble', () => require('#engines/noble'));
const legacy = lazy<typeof Legacy>('#engines/legacy', () => require('#engines/legacy'));

// For these, the addon runs one stream as fast as OpenSSL does, costs less for each call, and saves
// loading node:crypto. Compare with `digestd speed -engine simd` and `-engine openssl`.
const SIMD_FIRST = /^(md5|sha1|sha\d{3}(-\d+)?)$/;

/** In the order of preference: the first that has an algorithm is its fastest for one stream. */
export const BUILT_IN_ENGINES: readonly EngineSlot[] = [
  { id: 'openssl', origin: 'software', load: () => opensslEngine },
  { id: 'simd', origin: 'software', load: () => simdEngine, comesFirstFor: SIMD_FIRST },
  { id: 'noble', origin: 'software', load: () => noble().nobleEngine },
  { id: 'legacy', origin: 'software', load: () => legacy().legacyEngine },
];
