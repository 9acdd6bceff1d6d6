export const FrameType = {
  hello: 1,
  welcome: 2,
  request: 3,
  reply: 4,
  error: 5,
  cancel: 6,
  ping: 7,
  pong: 8,
  goodbye: 9,
} as const;

export const HEADER_BYTES = 16;
/** What one `sendmsg` can carry on Linux. */
export const MAX_FRAME_DESCRIPTORS = 253;

export type Fields = Readonly<Record<string, unknown>>;

export interface Frame {
  /** A number from `FrameType`, or one from a later version, which is skipped. */
  readonly type: number;
  /** Pairs a request with its answer. 0 is the connection itself. */
  readonly id: number;
  readonly descriptors: number;
  readonly fields: Fields;
  readonly body: Buffer;
}

export interface OutgoingFrame {
  readonly type: number;
  readonly id?: number;
  readonly descriptors?: number;
  readonly fields?: object;
  readonly body?: readonly Uint8Array[];
}

export function byteLengthOf(pieces: readonly Uint8Array[]): number {
  let total = 0;
  for (const piece of pieces) total += piece.length;
  return total;
}

/** The pieces to send, in order. The body is not copied. */
export function encodeFrame(frame: OutgoingFrame): Uint8Array[] {
  const { type, id = 0, descriptors = 0, fields, body = [] } = frame;
  const json = fields ? JSON.stringify(fields) : '';
  const head = Buffer.allocUnsafe(HEADER_BYTES + Buffer.byteLength(json));
  head.writeUInt32LE(head.length - HEADER_BYTES, 0);
  head.writeUInt32LE(byteLengthOf(body), 4);
  head.writeUInt32LE(id, 8);
  head.writeUInt8(type, 12);
  head.writeUInt8(descriptors, 13);
  head.writeUInt16LE(0, 14);
  head.write(json, HEADER_BYTES);
  return [head, ...body];
}

function parseFields(json: Buffer): Fields {
  if (json.length === 0) return {};
  let fields: unknown;
  try {
    fields = JSON.parse(json.toString());
  } catch {
    throw new ProtocolError("A frame's fields are not JSON");
  }
  if (typeof fields === 'object' && fields !== null && !Array.isArray(fields))
    return fields as Fields;
  throw new ProtocolError("A frame's fields are not a JSON object");
}

/** Cuts a stream of bytes into frames. After it has thrown, the stream is of no more use. */
export class FrameDecoder {
  readonly #maxFrameBytes: number;
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #payload: Buffer | undefined;
  #filled = 0;

  /** The limit is on a frame's fields and body together. */
  constructor(maxFrameBytes: number) {
    this.#maxFrameBytes = maxFrameBytes;
  }

  get isInsideFrame(): boolean {
    return this.#filled > 0 || this.#payload !== undefined;
  }

  /** Copies what it needs of `bytes`. */
  *push(bytes: Buffer): Generator<Frame, void> {
    for (let start = 0; ; ) {
      const target = this.#payload ?? this.#header;
      const count = bytes.copy(target, this.#filled, start);
      start += count;
      this.#filled += count;
      if (this.#filled < target.length) return;
      this.#filled = 0;
      if (this.#payload) yield this.#takeFrame(this.#payload);
      else this.#payload = Buffer.allocUnsafe(this.#payloadBytes());
    }
  }

  #payloadBytes(): number {
    const bytes = this.#header.readUInt32LE(0) + this.#header.readUInt32LE(4);
    if (bytes > this.#maxFrameBytes) {
      const message = `A frame has ${bytes} bytes, and the limit is ${this.#maxFrameBytes}`;
      throw new ProtocolError(message, 'ERR_DIGESTD_LIMIT');
    }
    if (this.#header.readUInt8(13) > MAX_FRAME_DESCRIPTORS) {
      throw new ProtocolError(`A frame has more than ${MAX_FRAME_DESCRIPTORS} descriptors`);
    }
    return bytes;
  }

  #takeFrame(payload: Buffer): Frame {
    const header = this.#header;
    const fieldBytes = header.readUInt32LE(0);
    this.#payload = undefined;
    return {
      type: header.readUInt8(12),
      id: header.readUInt32LE(8),
      descriptors: header.readUInt8(13),
      fields: parseFields(payload.subarray(0, fieldBytes)),
      body: payload.subarray(fieldBytes),
    };
  }
}

/** The other side sent something that the protocol does not allow. */
export class ProtocolError extends Error {
  override name = 'ProtocolError';
  readonly code: 'ERR_DIGESTD_PROTOCOL' | 'ERR_DIGESTD_LIMIT';

  constructor(message: string, code: ProtocolError['code'] = 'ERR_DIGESTD_PROTOCOL') {
    super(message);
    this.code = code;
  }
}
