// Running digests, alone or side by side in vector lanes. Plain C: nothing here knows of Node,
// files or threads. A stream belongs to one thread at a time; all else may be shared.
#ifndef DIGESTD_STREAM_H
#define DIGESTD_STREAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_LANES 32
#define MAX_FAMILIES 20
#define MAX_DIGEST_BYTES 64
#define MAX_STATE_BYTES 2560
#define MAX_STREAM_BYTES 2688

typedef struct hash_algorithm hash_algorithm;
typedef struct hash_stream hash_stream;

// Chooses the kernels for the process: by the CPU if `choice` is empty, else those of the set that
// it names. Any thread may call it; the first success stands. Returns NULL, or why it cannot be.
const char *select_kernels(const char *choice);

// By its name in the algorithm table. NULL if there is no kernel for it, or none was selected. The
// first call for a family checks its kernels against the reference.
const hash_algorithm *find_algorithm(const char *name);
// Algorithms that share kernels, and so may share a register, have one family: below MAX_FAMILIES.
unsigned algorithm_family(const hash_algorithm *algorithm);
// How many streams fill the best kernel on this CPU: 1 to MAX_LANES.
unsigned algorithm_lanes(const hash_algorithm *algorithm);
size_t algorithm_digest_bytes(const hash_algorithm *algorithm);
bool algorithm_is_xof(const hash_algorithm *algorithm);

// The memory that a stream of this algorithm needs: a multiple of 16, at malloc's alignment, and at
// most MAX_STREAM_BYTES. A hungry stream may be copied or moved with memcpy.
size_t stream_size(const hash_algorithm *algorithm);
void stream_init(hash_stream *stream, const hash_algorithm *algorithm);

// Lends a hungry stream its next bytes, of any length, until it is hungry again. With `is_last` it
// also pads the message. Hashes little or nothing itself.
void stream_feed(hash_stream *stream, const uint8_t *data, size_t len, bool is_last);
// True once the stream has no more use for the bytes that it was lent.
bool stream_is_hungry(const hash_stream *stream);
// Takes 1 to MAX_LANES streams of one family, none hungry. Picks the kernel that is cheapest for
// that many, which for a few is the single-stream one, and runs the first streams on it until at
// least one is hungry.
void streams_advance(hash_stream *const streams[], size_t num_streams);
// Feeds a hungry stream, and advances it alone until it is hungry again.
void stream_update(hash_stream *stream, const uint8_t *data, size_t len, bool is_last);

// For a hungry stream that has had its last bytes. Returns the length.
size_t stream_digest(const hash_stream *stream, uint8_t out[MAX_DIGEST_BYTES]);
// The same for an XOF, at any length.
void stream_squeeze(const hash_stream *stream, uint8_t *out, size_t len);

// A state is the count of bytes hashed (8 bytes, little-endian), the chaining value, and the bytes
// of the unfinished block. Export takes a hungry stream that has not had its last bytes, and
// returns the length. Import replaces stream_init, and refuses a state that does not fit.
size_t stream_export(const hash_stream *stream, uint8_t out[MAX_STATE_BYTES]);
bool stream_import(hash_stream *stream, const hash_algorithm *algorithm, const uint8_t *state,
                   size_t state_len);

// A tree digest (BLAKE3) can hash the parts of one message on several threads. A part starts at a
// multiple of some power of two, 1 KiB or more, and is no longer than that.
bool algorithm_has_parts(const hash_algorithm *algorithm);
// Call it after stream_init or stream_import, then feed the part as usual. A state does not hold
// the offset. A part has no digest of its own.
void stream_start_part(hash_stream *part, uint64_t offset);
// As if `whole` were fed the part's bytes. Both are hungry, and `whole` ends at the part's offset.
// Returns false, and changes nothing, if a part of that length cannot start there.
bool stream_append_part(hash_stream *whole, const hash_stream *part);

// Hashes whole messages side by side, and writes their digests end to end. Each goes on from the
// prefix that the hungry stream `start` has had, unless that is NULL. False if out of memory.
bool hash_messages(const hash_algorithm *algorithm, const hash_stream *start,
                   const uint8_t *const messages[], const size_t lens[], size_t num_messages,
                   uint8_t *out);

#endif
