// How the packages above the SDK name algorithms and choose engines.
export {
  ALGORITHMS,
  type AlgorithmSpec,
  defaultLibrary,
  findAlgorithm,
  getAlgorithm,
  LibraryContext,
  type LibraryOptions,
  withLength,
} from '#engines';
export * from './bytes.js';
export * from './check-options.js';
export * from './chunks.js';
export * from './context.js';
export * from './descriptor.js';
export * from './digest.js';
export * from './digest-files.js';
export * from './digest-many.js';
export * from './digest-stream.js';
export type * from './files/types.js';
export * from './hash.js';
export * from './node-errors.js';
export * from './offload/daemon-finder.js';
export * from './offload/options.js';
export * from './offload/running-digest.js';
export * from './offload/thresholds.js';
export * from './options.js';
export * from './parts.js';
export * from './s3-etag.js';
