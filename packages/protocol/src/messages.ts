// The fields of each frame, as docs/protocol.md gives them.
import { count, flag, list, optional, record, text } from './fields.js';
import { MAX_FRAME_DESCRIPTORS } from './frame.js';

export const PROTOCOL_NAME = 'digestd';
export const PROTOCOL_VERSION = 1;

/** Every daemon takes a frame of this size, so a client can send its `hello`. */
export const MIN_FRAME_BYTES = 16 * 1024;
/** No daemon sends a larger frame. */
export const MAX_DAEMON_FRAME_BYTES = 4 * 1024 * 1024;
const MAX_METHODS = 32;
const MAX_SHARED_RANGES = 64;
export const MAX_BATCH_JOBS = 1024;

export const readHello = record({ protocol: text, versions: list(count, 1, 64) });

/** What one connection may have under way. */
const readCredit = record({
  frameBytes: count,
  requests: count,
  descriptors: count,
  bytes: count,
  contexts: count,
  sharedBytes: count,
});
export type Credit = ReturnType<typeof readCredit>;

export const readWelcome = record({
  version: count,
  operations: list(text, 0, 1024),
  laneAlgorithms: list(text, 0, 1024),
  limits: readCredit,
});
export type Welcome = ReturnType<typeof readWelcome>;

export const readError = record({ code: text, message: text, systemCode: optional(text) });

export const readPong = record({
  progress: optional(list(record({ id: count, bytes: count }), 0, 1 << 16)),
});

export const readRequest = record({ op: text, priority: optional(text) });

const readMethod = record({ algorithm: text, engine: optional(text), properties: optional(text) });
export type MethodFields = ReturnType<typeof readMethod>;

export const readFileRequest = record({ methods: list(readMethod, 1, MAX_METHODS) });
export const readFileReply = record({ size: count });

export const readFilesReply = record({ sizes: list(optional(count), 1, MAX_FRAME_DESCRIPTORS) });

export const readShareRequest = record({ bytes: count });

const readRanges = list(record({ offset: count, bytes: count }), 0, MAX_SHARED_RANGES);

export const readAdvanceRequest = record({
  method: readMethod,
  stateBytes: optional(count),
  shared: optional(readRanges),
  final: optional(flag),
});

const readRun = record({
  methods: list(readMethod, 1, MAX_METHODS),
  stateBytes: list(count, 1, MAX_METHODS),
  shared: readRanges,
});
export const readAdvanceManyRequest = record({ runs: list(readRun, 1, MAX_BATCH_JOBS) });
export const readAdvanceManyReply = record({ stateBytes: list(count, 1, MAX_BATCH_JOBS) });

export const readOpenRequest = record({ method: readMethod });
export const readContext = record({ context: count });
/** `offset` is the count of bytes so far: a lost update can then never pass unnoticed. */
export const readContextRequest = record({
  context: count,
  offset: count,
  outputBytes: optional(count),
});
