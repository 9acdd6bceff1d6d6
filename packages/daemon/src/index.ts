export type { DaemonStatus } from '#protocol';
export type { Logger } from './client.js';
export * from './daemon.js';
export { DEFAULT_LIMITS, type Limits } from './limits.js';
