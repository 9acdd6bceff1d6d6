/// <reference types="node" preserve="true" />
export type { Awaitable } from '#system';
export { Bio } from './core/bio.js';
export { FilterBio } from './core/filter-bio.js';
export type * from './core/types.js';
export { FdBio } from './endpoints/fd-bio.js';
export { FileBio, type FileOptions } from './endpoints/file-bio.js';
export { MemoryBio, type MemoryOptions } from './endpoints/memory-bio.js';
export { NullBio } from './endpoints/null-bio.js';
export { PairBio } from './endpoints/pair-bio.js';
export { Base64Bio, type Base64Options } from './filters/base64-bio.js';
export { BufferBio, type BufferSizes } from './filters/buffer-bio.js';
export { CipherBio, type TagOptions } from './filters/cipher-bio.js';
export { DigestBio, type HashingContext } from './filters/digest-bio.js';
export { LineBufferBio } from './filters/line-buffer-bio.js';
export { NonBlockingTestBio } from './filters/non-blocking-test-bio.js';
export { NullFilterBio } from './filters/null-filter-bio.js';
export { ReadBufferBio } from './filters/read-buffer-bio.js';
export { AcceptBio, type AcceptOptions } from './network/accept-bio.js';
export { ConnectBio } from './network/connect-bio.js';
export {
  type DatagramAddresses,
  DatagramBio,
  type DatagramOptions,
} from './network/datagram-bio.js';
export { LogBio } from './network/log-bio.js';
export { SocketBio } from './network/socket-bio.js';
export type { LogOptions } from './network/syslog-format.js';
export { TlsBio, type TlsBioOptions } from './network/tls-bio.js';
export type { AdapterOptions } from './streams/port.js';
export { type AnyStream, StreamBio } from './streams/stream-bio.js';
export { toDuplex, toReadable, toTransform, toWritable } from './streams/to-node.js';
export { toWebReadable, toWebTransform, toWebWritable } from './streams/to-web.js';
