// Where each way begins to pay. `npm run bench -- offload` measures the ways side by side.

const KiB = 1024;
const MiB = 1024 * KiB;

/** Up to here, hashing takes about as long as waking a thread and hearing back from it. */
export const MAX_INLINE_BYTES = 128 * KiB;
/** From here, the round trip to the daemon is a small part of a file's time. */
export const DAEMON_FROM_FILE_BYTES = 2 * MiB;
/** Bytes must also be copied for the daemon, and the first copy overlaps with nothing. */
export const DAEMON_FROM_STREAM_BYTES = 8 * MiB;
