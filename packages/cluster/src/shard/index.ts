export * from './shard.js';
export * from './shard-file.js';
export * from './shard-set.js';
export * from './stamp.js';
