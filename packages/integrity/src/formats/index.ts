export { bareParser, parseBareDigest } from './bare.js';
export * from './format.js';
export * from './table.js';
