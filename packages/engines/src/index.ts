export * from './addon.js';
export * from './algorithms.js';
export type * from './cipher-engine.js';
export type * from './engine.js';
export * from './errors.js';
export * from './lazy.js';
export * from './method.js';
export * from './state.js';
