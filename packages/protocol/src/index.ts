export * as field from './fields.js';
export * from './frame.js';
export * from './messages.js';
export type * from './status.js';
