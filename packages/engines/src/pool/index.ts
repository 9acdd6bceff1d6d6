export * from './cpus.js';
export * from './engine-channel.js';
export * from './lane-channel.js';
export { laneLedger } from './lane-ledger.js';
export { MAX_LANE_ALGORITHMS } from './native.js';
export * from './outcome.js';
export * from './slices.js';
export * from './thread-limit.js';
export { describeWorkers, type WorkerCounts } from './worker-pool.js';
