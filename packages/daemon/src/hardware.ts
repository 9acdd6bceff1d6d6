import type { AsyncDigest } from '#engines';
import type { MethodFields } from '#protocol';
import type { FileDigests } from '#system/files';
import type { Operation, Request } from './requests.js';

/** Starts software that stands beside a device, or in for it. */
export type StartSoftware = (algorithm: string, request: Request) => AsyncDigest;

export interface FileDevice {
  /** Gives nothing if software should hash the file after all. Never rejects. */
  hash(fd: number): Promise<FileDigests | undefined>;
  release(): void;
}

/** The devices that the daemon's configuration names. */
export interface Hardware {
  /** Requests beside the daemon's own, by name. */
  readonly operations: Readonly<Record<string, Operation>>;
  /** Gives nothing for a method that is not for a device. */
  open(method: MethodFields, request: Request): Promise<AsyncDigest | undefined>;
  /** An idle device that beats software, if the client leaves the choice to the daemon. */
  claimForFile(method: MethodFields, request: Request): FileDevice | undefined;
  /** Looks for changes, and waits a short while at most. */
  refresh(): Promise<void>;
  status(): object[];
  close(): Promise<void>;
}
