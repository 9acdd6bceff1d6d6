export type { DigestParams, DigestState, Engine, EngineDigest } from '#engines';
