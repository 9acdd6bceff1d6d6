export * from './find-files.js';
export * from './sum-files.js';
