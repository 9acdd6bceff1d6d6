// Where each way begins to pay. `npm run bench -- offload` measures the ways side by side.

const KiB = 1024;
const MiB = 1024 * KiB;

/** Up to here, hashing takes about as long as waking a thread and hearing back from it. */
export const MAX_INLINE_BYTES = 128 * KiB;

/**
 * The daemon gains by sharing lanes among clients. A caller that it has to itself gains nothing,
 * and offloads only from where the round trips and the copy are a small part of the time.
 */
export const DAEMON_FROM_BYTES = {
  file: { shared: 1 * MiB, alone: 8 * MiB },
  stream: { shared: 8 * MiB, alone: 48 * MiB },
};
