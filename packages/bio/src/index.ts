/// <reference types="node" preserve="true" />
export type { Awaitable } from '#system';
export { Bio, type BioCallback, type BioEvent } from './core/bio.js';
export { BIO_TYPE } from './core/bio-type.js';
export { FilterBio } from './core/filter-bio.js';
export type * from './core/types.js';
export { FdBio } from './endpoints/fd-bio.js';
export { FileBio, type FileOptions } from './endpoints/file-bio.js';
export { MemoryBio, type MemoryOptions } from './endpoints/memory-bio.js';
export { NullBio, NullFilterBio } from './endpoints/null-bio.js';
export { PairBio } from './endpoints/pair-bio.js';
export { Base64Bio, type Base64Options } from './filters/base64-bio.js';
export { BufferBio, type BufferSizes } from './filters/buffer-bio.js';
export { CipherBio, type TagOptions } from './filters/cipher-bio.js';
export { DigestBio, type HashingContext } from './filters/digest-bio.js';
export { LineBufferBio } from './filters/line-buffer-bio.js';
export { NonBlockingTestBio } from './filters/non-blocking-test-bio.js';
export { ReadBufferBio } from './filters/read-buffer-bio.js';
export { AcceptBio, type AcceptOptions } from './network/accept-bio.js';
export {
  type DatagramAddresses,
  DatagramBio,
  type DatagramOptions,
} from './network/datagram-bio.js';
export { LogBio, type LogOptions } from './network/log-bio.js';
export { ConnectBio, SocketBio } from './network/socket-bio.js';
export { TlsBio, type TlsBioOptions } from './network/tls-bio.js';
export { tlsKeyOptions } from './network/tls-key.js';
export {
  toDuplex,
  toReadable,
  toTransform,
  toWebReadable,
  toWebTransform,
  toWebWritable,
  toWritable,
} from './streams/adapters.js';
export type { AdapterOptions } from './streams/chain-ends.js';
export { type AnyStream, StreamBio } from './streams/stream-bio.js';
