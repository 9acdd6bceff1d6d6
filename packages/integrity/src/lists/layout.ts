import type { ListFormat } from '#integrity/sum';
import type { ByteString } from '#system';

/** Thrown for a line that cannot be read. Not an Error: a list can have a million of them. */
export class BadLine {
  readonly cause: string;

  constructor(cause: string) {
    this.cause = cause;
  }
}

/** A digest as it is written: hex or base64, with the name that the list gives its algorithm. */
export interface WrittenDigest {
  readonly text: string;
  readonly tag?: string | undefined;
}

export interface WrittenEntry {
  /** Absent for a bare digest, which is that of the file beside the list. */
  readonly name?: ByteString | undefined;
  readonly digests: readonly WrittenDigest[];
  readonly size?: number | undefined;
}

/** One way of laying out a list. A list gets its own, because some keep state between lines. */
export interface Layout {
  /** The format in which `sum` writes the entry that was read last, if there is one. */
  readonly format?: ListFormat | undefined;
  /** Gets each line with the CR of its CRLF, which may be part of a quoted value. */
  readonly keepsCarriageReturn?: boolean;
  /** While true, a quoted value is open, and every line belongs to it as it stands. */
  readonly isInQuotes?: boolean;
  /** Whether a line that starts with `#` is an entry after all. */
  claims?(line: ByteString): boolean;
  /** Gives nothing for a header, a footer or a part of an entry. Throws `BadLine`. */
  read(line: ByteString): WrittenEntry | undefined;
  /** Called at a blank line and at the end of the list. */
  finish?(): WrittenEntry | undefined;
}

export function parseSize(text: string | undefined): number {
  if (!/^\d{1,15}$/.test(text ?? '')) throw new BadLine('its size is not a number of bytes');
  return Number(text);
}
