// A construction turns a compression function into a digest: it buffers, pads and keeps the state.
#ifndef DIGESTD_CONSTRUCTION_H
#define DIGESTD_CONSTRUCTION_H

#include "dispatch.h"

// What JavaScript can count exactly. A state that claims more is refused.
#define MAX_MESSAGE_BYTES ((UINT64_C(1) << 53) - 1)

// The start of every construction's stream.
struct hash_stream {
  const hash_algorithm *algorithm;
  // All that was fed, hashed yet or not.
  uint64_t num_bytes;
  // The part of the loan that the construction has not taken yet.
  const uint8_t *lent;
  size_t lent_len;
  bool is_last;
  bool is_hungry;
};

// As in stream.h, but the common fields are already set, and a state comes without its count.
typedef struct {
  size_t stream_bytes;
  // Its lanes hold separate streams, rather than parts of one.
  bool shares_lanes;
  void (*init)(hash_stream *stream);
  // NULL if all the work is left to `advance`.
  void (*feed)(hash_stream *stream);
  void (*advance)(hash_stream *const streams[], size_t num_streams);
  // Only an XOF is asked for another length than its own.
  void (*digest)(const hash_stream *stream, uint8_t *out, size_t len);
  size_t (*export_state)(const hash_stream *stream, uint8_t *out);
  bool (*import_state)(hash_stream *stream, const uint8_t *state, size_t state_len);
} construction;

typedef struct block_format block_format;

struct hash_algorithm {
  const char *name;
  family_id family;
  size_t digest_bytes;
  const construction *construction;
  // The rest is for BLOCK_CONSTRUCTION.
  const block_format *format;
  // NULL for all zeros.
  const void *initial_chain;
};

extern const construction BLOCK_CONSTRUCTION, BLAKE3_CONSTRUCTION, XXH3_CONSTRUCTION;
extern const block_format MD5_FORMAT, SHA1_FORMAT, SHA256_FORMAT, SHA512_FORMAT, KECCAK_FORMAT,
    SHA3_FORMAT, SHAKE_FORMAT, BLAKE2B_FORMAT, CRC32_FORMAT, CRC64_FORMAT, WHIRLPOOL_FORMAT,
    XXH32_FORMAT, XXH64_FORMAT;

// Every algorithm has a number below num_algorithms(). Use one only after plan_family.
size_t num_algorithms(void);
const hash_algorithm *algorithm_at(size_t index);

static inline const uint8_t *take_lent(hash_stream *stream, size_t len) {
  const uint8_t *taken = stream->lent;
  stream->lent += len;
  stream->lent_len -= len;
  return taken;
}

#endif
