import { MAX_LINE_BYTES } from '#integrity/formats';
import { folderSource } from '#integrity/source';
import {
  type ByteString,
  hasCode,
  messageOf,
  throwIfAborted,
  toBuffer,
  toByteString,
} from '#system';
import type { FilePlace } from '#system/files';
import { OVERLONG_LINE, readLines, type TextShape, withoutByteOrderMark } from '../lists/lines.js';
import type { Contents } from './contents.js';
import type { Findings } from './findings.js';

/** What it takes to read one bag's tag files. */
export interface TagSource {
  readonly contents: Contents;
  readonly findings: Findings;
  readonly encoding: string;
  readonly signal: AbortSignal | undefined;
}

/** Turns each chunk into UTF-8. It is called without one at the end. */
type Transcoder = (chunk?: Buffer) => ByteString;

// Past this, the file is something else than its name says, and more findings would not help.
const MOST_BAD_LINES = 100;

function isUtf8(encoding: string): boolean {
  return /^utf-?8$/i.test(encoding);
}

function transcoder(encoding: string, start?: Buffer): Transcoder {
  if (isUtf8(encoding)) return (chunk) => toByteString(chunk ?? '');
  // TextDecoder takes this for Windows-1252, and plain UTF-16 for little-endian.
  if (/^(iso[-_]?8859-1|latin-?1)$/i.test(encoding)) {
    return (chunk) => toByteString(chunk?.toString('latin1') ?? '');
  }
  const label = /^utf-?16$/i.test(encoding)
    ? `utf-16${start?.[0] === 0xff ? 'le' : 'be'}`
    : encoding;
  const decoder = new TextDecoder(label, { fatal: true });
  return (chunk) => toByteString(decoder.decode(chunk, { stream: chunk !== undefined }));
}

export function canDecode(encoding: string): boolean {
  try {
    transcoder(encoding);
    return true;
  } catch {
    return false;
  }
}

/** UTF-8 in which each line ends in LF, though a tag file may mix LF, CR and CRLF. */
async function* plainText(file: FilePlace, encoding: string): AsyncGenerator<Buffer> {
  let transcode: Transcoder | undefined;
  let endedInReturn = false;
  for await (const chunk of folderSource.open(file)) {
    transcode ??= transcoder(encoding, chunk);
    const text = transcode(chunk);
    yield toBuffer(text.slice(endedInReturn && text[0] === '\n' ? 1 : 0).replace(/\r\n?/g, '\n'));
    endedInReturn = text.endsWith('\r');
  }
  if (transcode) yield toBuffer(transcode());
}

/**
 * Gives `take` each line that is not blank. It answers with what is wrong with the line, if
 * anything. False if the file could not be read to its end; a finding then says why.
 */
export async function readTagFile(
  { contents, findings, encoding, signal }: TagSource,
  name: ByteString,
  take: (text: ByteString, line: number) => string | undefined,
): Promise<boolean> {
  const shape: TextShape = { lineEnd: '\n', needsByteOrderMark: true };
  let line = 0;
  let badLines = 0;
  function giveUp(message: string): false {
    findings.add('malformed', name, message);
    return false;
  }
  try {
    for await (const batch of readLines(plainText(contents.locate(name), encoding), shape)) {
      throwIfAborted(signal);
      if (shape.encoding) return giveUp(`it is UTF-16, and must be saved as ${encoding}`);
      for (const raw of batch) {
        const text = ++line === 1 ? withoutByteOrderMark(raw) : raw;
        if (text !== raw) findings.add('malformed', name, 'UTF-8 must have no byte order mark');
        if (/^[ \t]*$/.test(text)) continue;
        const fault =
          text === OVERLONG_LINE ? `longer than ${MAX_LINE_BYTES} bytes` : take(text, line);
        if (fault === undefined) continue;
        findings.add('malformed', name, fault, line);
        if (++badLines === MOST_BAD_LINES) return giveUp('too many bad lines to go on');
      }
    }
    return true;
  } catch (error) {
    if (hasCode(error, 'ERR_ENCODING_INVALID_ENCODED_DATA')) {
      return giveUp(`it is not ${encoding}, which bagit.txt declares`);
    }
    if (hasCode(error, 'ERR_DIGESTD_BAD_LIST')) return giveUp(messageOf(error));
    if (!hasCode(error, 'ERR_DIGESTD_IO')) throw error;
    findings.unreadable(name, error as Error);
    return false;
  }
}
