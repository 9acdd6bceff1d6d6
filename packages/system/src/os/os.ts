/**
 * What differs between operating systems. A path is a `ByteString` with `/` between its names on
 * every system, so that lists and baselines are the same everywhere: `C:/data/a`, `//server/share/a`.
 */
export interface OperatingSystem {
  /** A path from a user or from Node, in that form. */
  withSlashes(path: string): string;
  /** The length of the `/`, `C:/` or `//server/share/` that a path starts with. 0 if it is relative. */
  rootLength(path: string): number;
  /** As in `node:path`. */
  normalize(path: string): string;
  resolve(folder: string, path: string): string;
  /** What `node:fs` takes for a path with bytes beyond ASCII. */
  toFilePath(bytes: Buffer): string | Buffer;
  /** The paths that a command's operand stands for, where the shell has not found them. */
  expandOperand(operand: Buffer): Buffer[];
  /** Brings a file, or a folder's names, to the disk. Throws Node's errors. */
  syncPath(path: string | Buffer): void;
  /** False if the descriptor is to be written as any file is. */
  writeToConsole(fd: number, data: Uint8Array): boolean;
  /** Ends the process as this signal does when nothing listens for it. */
  raise(signal: NodeJS.Signals): void;
  /** With the final NUL. */
  readonly pathLimitBytes: number;
  /** Whether files have the owners and modes of POSIX. */
  readonly hasOwners: boolean;
  /** Whether the addon can make a read come from the disk. */
  readonly canBypassCache: boolean;
}
