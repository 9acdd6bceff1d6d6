/// <reference types="node" preserve="true" />
export type { DaemonOptions, DaemonSettings, DaemonStatus, Limits, Logger } from '#daemon';
export { Daemon } from '#daemon';
