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
export * from '#sdk/core';
export * from './context.js';
export * from './digest.js';
export * from './digest-files.js';
export * from './digest-many.js';
export type * from './files/types.js';
export * from './hash.js';
export * from './parts.js';
export * from './s3-etag.js';
export * from './start-digest.js';
