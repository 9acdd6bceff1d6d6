export * from './chunks.js';
export * from './place.js';
export * from './stat.js';
export * from './table.js';
