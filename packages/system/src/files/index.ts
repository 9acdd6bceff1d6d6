export * from './chunks.js';
export * from './place.js';
export * from './table.js';
