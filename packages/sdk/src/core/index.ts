// What the SDK's calls and the parts that it loads later both stand on.
export * from './bytes.js';
export * from './chunks.js';
export * from './daemon-finder.js';
export * from './encoding.js';
export * from './methods.js';
export * from './node-hash.js';
export * from './options.js';
export * from './route.js';
