import type { Priority } from '#engines/pool';
import type { Fields } from '#protocol';
import type { Client } from './client.js';

/** One request of one client, while it is under way. */
export interface Request {
  readonly client: Client;
  readonly fields: Fields;
  readonly body: Buffer;
  readonly priority: Priority;
  /** Set once the client has cancelled the request, or gone. */
  readonly isCancelled: boolean;
  /** The request's one descriptor, which the operation must then close before it settles. */
  takeDescriptor(): number;
  /** Names the work that a cancel stops, and whose progress the client is told. */
  track(work: { cancel(): void; readonly bytesRead?: number }): void;
}

export interface Reply {
  readonly fields?: object;
  readonly body?: readonly Uint8Array[];
  /** Makes the request count as a job. */
  readonly bytesHashed?: number;
}

/** What it throws goes to the client as a coded error. */
export type Operation = (request: Request) => Reply | Promise<Reply>;

/** A digest that the daemon holds for a client. It gets one call at a time. */
export interface HeldDigest {
  update(data: Uint8Array, request: Request): Promise<void>;
  final(outputBytes: number | undefined): Promise<Uint8Array>;
  copy(): Promise<HeldDigest>;
  /** In the packed form. */
  exportState(): Promise<Uint8Array>;
  /** Also called after `final`. */
  dispose(): void;
}
