/**
 * Bytes held one to a character, as Node's `latin1` encoding gives them. Far cheaper than a Buffer
 * to make, slice and use as a key, and `<` compares two of them bytewise.
 */
export type ByteString = string;

const NOT_ASCII = /[\x80-\uffff]/;

export function isAscii(text: string): boolean {
  return !NOT_ASCII.test(text);
}

/** The bytes of a Buffer, or of text in UTF-8. */
export function toByteString(value: string | Buffer): ByteString {
  if (typeof value !== 'string') return value.toString('latin1');
  return isAscii(value) ? value : Buffer.from(value).toString('latin1');
}

export function toBuffer(bytes: ByteString): Buffer {
  return Buffer.from(bytes, 'latin1');
}

/** The text that these bytes spell, if they are UTF-8. */
export function toText(bytes: ByteString): string | undefined {
  if (isAscii(bytes)) return bytes;
  const text = toBuffer(bytes).toString();
  return !text.includes('\ufffd') || toByteString(text) === bytes ? text : undefined;
}

/**
 * A Buffer whose memory is no `SharedArrayBuffer`, as `Response`, `Blob` and Web Crypto demand. It is
 * `Buffer<ArrayBuffer>`, in a spelling that TypeScript before 5.7 reads too.
 */
export type ResultBuffer = ReturnType<typeof Buffer.alloc>;
