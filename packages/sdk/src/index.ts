export {
  ALGORITHMS,
  type AlgorithmSpec,
  abortError,
  DigestdError,
  findAlgorithm,
  getAlgorithm,
  hasCode,
  invalidArgument,
  ioError,
  loadAddon,
  messageOf,
  throwIfAborted,
} from '#engines';
export * from './files/digest-files.js';
export type * from './files/types.js';
export type * from './offload/options.js';
export * from './options.js';
