export * from './abort.js';
export * from './addon.js';
export type * from './addon-types.js';
export * from './async.js';
export * from './byte-string.js';
export * from './errors.js';
export * from './lazy.js';
export * from './socket-paths.js';
export * from './suggest.js';
