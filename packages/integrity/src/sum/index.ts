export * from './find-files.js';
export * from './hash-in-order.js';
export * from './list-writer.js';
export * from './read-chunks.js';
export * from './sum-files.js';
