export * from './folder.js';
export * from './read.js';
export type * from './source.js';
