import { MAX_LINE_BYTES } from '#integrity/formats';
import { type ByteString, invalidArgument } from '#system';
import {
  type Chunks,
  OVERLONG_LINE,
  readLines,
  type TextShape,
  withoutByteOrderMark,
  withoutCarriageReturn,
} from './lines.js';

/** Paths, one to a line or each ended by NUL. Here `-` is a file like any other. */
export async function* readNames(chunks: Chunks): AsyncGenerator<ByteString[], void> {
  // One-letter names between NULs look just like UTF-16.
  const shape: TextShape = { needsByteOrderMark: true };
  for await (const lines of readLines(chunks, shape)) {
    if (lines.includes(OVERLONG_LINE))
      throw invalidArgument(`A path is longer than ${MAX_LINE_BYTES} bytes`);
    yield lines
      .map((line) => withoutByteOrderMark(withoutCarriageReturn(line, shape)))
      .filter((name) => name !== '')
      .map((name) => (name === '-' ? './-' : name));
  }
}
