export * from './json-line.js';
export * from './quote.js';
export * from './system-text.js';
