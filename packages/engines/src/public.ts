/// <reference types="node" preserve="true" />
export type {
  CipherParams,
  ContextParams,
  DigestParams,
  DigestState,
  Engine,
  EngineCipher,
  EngineDigest,
  EngineHandle,
  EngineHealth,
  EngineKey,
  OwnAlgorithm,
  Provider,
  ProviderDigest,
  SignParams,
} from '#engines';
export {
  type ConformanceCheck,
  type ConformanceOptions,
  conformanceChecks,
} from '#engines/conformance';
export { DigestdError } from '#system';
