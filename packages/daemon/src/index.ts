export type { DaemonStatus } from '#protocol';
export type { Client } from './client.js';
export * from './daemon.js';
export type * from './hardware.js';
export { DEFAULT_LIMITS, type Limits } from './limits.js';
export type { Logger } from './logger.js';
export type * from './operation.js';
export { holdInSoftware } from './software-digest.js';
