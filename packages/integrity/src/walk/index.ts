export * from './omitted-files.js';
export * from './path-filter.js';
export * from './walk-tree.js';
