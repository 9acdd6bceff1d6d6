export * from './abort.js';
export * from './addon.js';
export type * from './addon-types.js';
export * from './address-space.js';
export * from './async.js';
export * from './byte-string.js';
export type * from './error-codes.js';
export * from './errors.js';
export * from './file-identity.js';
export * from './lazy.js';

export * from './optional-package.js';
export * from './os/current.js';
export * from './package-folder.js';
export * from './paths.js';
export * from './permission.js';
export * from './read-start.js';

export * from './socket-paths.js';
export * from './suggest.js';
