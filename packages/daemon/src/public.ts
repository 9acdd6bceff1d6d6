export type { DaemonOptions, DaemonSettings, DaemonStatus, Limits, Logger } from '#daemon';
export { Daemon } from '#daemon';
