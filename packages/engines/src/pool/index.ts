export * from './cpus.js';
export * from './engine-channel.js';
export { hashChunks } from './hash-file.js';
export * from './lane-channel.js';
export { laneLedger } from './lane-ledger.js';
export * from './slices.js';
export * from './work.js';
export { describeWorkers, type WorkerCounts } from './worker-pool.js';
