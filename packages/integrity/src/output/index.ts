export * from './atomic-file.js';
export * from './output.js';
