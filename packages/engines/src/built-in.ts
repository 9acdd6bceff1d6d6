import type { EngineSlot } from './engine-handle.js';
import { lazyModule } from './lazy.js';
import type * as Legacy from './legacy/index.js';
import type * as Noble from './noble/index.js';
import { opensslEngine } from './openssl.js';
import { simdEngine } from './simd/engine.js';

const noble = lazyModule<typeof Noble>('#engines/noble', () => require('#engines/noble'));
const legacy = lazyModule<typeof Legacy>('#engines/legacy', () => require('#engines/legacy'));

/** In the order of preference: the first that has an algorithm is its fastest for one stream. */
export const BUILT_IN_ENGINES: readonly EngineSlot[] = [
  { id: 'openssl', origin: 'software', load: () => opensslEngine },
  { id: 'simd', origin: 'software', load: () => simdEngine },
  { id: 'noble', origin: 'software', load: () => noble().nobleEngine },
  { id: 'legacy', origin: 'software', load: () => legacy().legacyEngine },
];
