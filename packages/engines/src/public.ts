export type {
  CipherParams,
  DigestParams,
  DigestState,
  Engine,
  EngineCipher,
  EngineDigest,
  EngineKey,
  SignParams,
} from '#engines';
