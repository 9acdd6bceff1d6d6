export * from './atomic-file.js';
export * from './guard.js';
export * from './output.js';
