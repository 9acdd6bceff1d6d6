import { badList, MAX_LINE_BYTES } from '#integrity/formats';
import { type ByteString, invalidArgument, toByteString } from '#system';

// Damage to a list, such as a hole of zeros, is shorter. A device such as /dev/zero never ends.
const MAX_SKIPPED_MIB = 64;

/** Stands for a line past the limit. No real one equals it: this character is not a byte. */
export const OVERLONG_LINE = '\u0100';

const BYTE_ORDER_MARK = '\xef\xbb\xbf';

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** How a list's text is stored. `readLines` fills it in before it gives the first line. */
export interface TextShape {
  /** Set beforehand, to take the text for UTF-16 only if it says so. */
  readonly needsByteOrderMark?: boolean;
  /** Set beforehand: the code page of a text that shows no sign of being Unicode. */
  readonly codePage?: string | undefined;
  /** What it has been decoded from, if anything. */
  encoding?: string | undefined;
  lineEnd?: '\n' | '\r' | '\0';
}

export function withoutByteOrderMark(line: ByteString): ByteString {
  return line.startsWith(BYTE_ORDER_MARK) ? line.slice(BYTE_ORDER_MARK.length) : line;
}

/** Regroups the chunks so that the first has `length` bytes or more, or else all of them. */
async function* withFullStart(pieces: AsyncIterable<ByteString>, length: number) {
  let start: ByteString | undefined = '';
  for await (const piece of pieces) {
    if (start === undefined) yield piece;
    else if (start.length + piece.length < length) start += piece;
    else {
      yield start + piece;
      start = undefined;
    }
  }
  if (start) yield start;
}

async function* asByteStrings(chunks: Chunks) {
  for await (const chunk of chunks) {
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    for (let at = 0; at < bytes.length; at += MAX_LINE_BYTES) {
      yield bytes.toString('latin1', at, at + MAX_LINE_BYTES);
    }
  }
}

function encodingOf(start: ByteString): TextShape['encoding'] {
  if (/^(\xff\xfe|([^\0]\0){8})/.test(start)) return 'utf-16le';
  return /^(\xfe\xff|(\0[^\0]){8})/.test(start) ? 'utf-16be' : undefined;
}

async function* asUtf8(chunks: Chunks, shape: TextShape) {
  let decoder: InstanceType<typeof TextDecoder> | false | undefined;
  for await (const piece of withFullStart(asByteStrings(chunks), 16)) {
    if (decoder === undefined) {
      shape.encoding = encodingOf(shape.needsByteOrderMark ? piece.slice(0, 2) : piece);
      if (!piece.startsWith(BYTE_ORDER_MARK)) shape.encoding ??= shape.codePage;
      decoder = shape.encoding ? new TextDecoder(shape.encoding) : false;
    }
    if (!decoder) yield piece;
    else yield toByteString(decoder.decode(Buffer.from(piece, 'latin1'), { stream: true }));
  }
  if (decoder) yield toByteString(decoder.decode());
}

function lineEndOf(start: ByteString): TextShape['lineEnd'] {
  // A run of NULs, or a stray one among many lines, is damage and not the end of a line.
  const nuls = start.match(/[^\0]\0(?!\0)/g)?.length ?? 0;
  if (/[^\0]\0$/.test(start.slice(-2)) || (nuls > 0 && nuls >= start.split('\n').length))
    return '\0';
  return start.includes('\r') && !start.includes('\n') ? '\r' : '\n';
}

/** A text as UTF-8 or raw bytes, in pieces. The first covers the first 64 KiB. */
export function readText(chunks: Chunks, shape: TextShape): AsyncGenerator<ByteString, void> {
  return withFullStart(asUtf8(chunks, shape), MAX_LINE_BYTES);
}

/**
 * A text's lines as UTF-8 or raw bytes, a batch at a time, in constant memory. The first batch
 * covers the first 64 KiB. The CR of a CRLF is left on its line. A line that seems to have no end
 * throws `ERR_DIGESTD_BAD_LIST`.
 */
export function readLines(chunks: Chunks, shape: TextShape = {}) {
  return splitLines(readText(chunks, shape), shape);
}

/** The second half of `readLines`. */
export async function* splitLines(
  pieces: AsyncIterable<ByteString>,
  shape: TextShape,
): AsyncGenerator<ByteString[], void> {
  let unfinished = '';
  let isSkipping = false;
  let skippedBytes = 0;
  for await (const piece of pieces) {
    shape.lineEnd ??= lineEndOf(piece);
    const lines = (unfinished + piece).split(shape.lineEnd!);
    if (isSkipping && lines.length === 1) {
      skippedBytes += piece.length;
      if (skippedBytes <= MAX_SKIPPED_MIB << 20) continue;
      throw badList(`a line runs on for over ${MAX_SKIPPED_MIB} MiB, so the rest was not read`);
    }
    skippedBytes = 0;
    if (isSkipping) lines.shift();
    for (let at = 0; at < lines.length; at++) {
      if (lines[at]!.length > MAX_LINE_BYTES) lines[at] = OVERLONG_LINE;
    }
    // An overlong line is given at once, as its end may never come.
    isSkipping = lines.at(-1) === OVERLONG_LINE;
    unfinished = isSkipping ? '' : lines.pop()!;
    if (lines.length > 0) yield lines;
  }
  if (unfinished !== '') yield [unfinished];
}

export function withoutCarriageReturn(line: ByteString, shape: TextShape): ByteString {
  return line.endsWith('\r') && shape.lineEnd !== '\0' ? line.slice(0, -1) : line;
}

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
