// Keeps the lanes full from a list of messages in memory.
#include <stdlib.h>

#include "construction.h"

bool hash_messages(const hash_algorithm *algorithm, const hash_stream *start,
                   const uint8_t *const messages[], const size_t lens[], size_t num_messages,
                   uint8_t *out) {
  size_t num_lanes = algorithm_lanes(algorithm);
  size_t digest_bytes = algorithm_digest_bytes(algorithm);
  uint8_t *memory = malloc(num_lanes * stream_size(algorithm));
  if (!memory) return false;

  // The first `num_busy` streams are at work, each on the message that `owners` names.
  hash_stream *streams[MAX_LANES];
  size_t owners[MAX_LANES];
  for (size_t lane = 0; lane < num_lanes; lane++) {
    streams[lane] = (hash_stream *)(memory + lane * stream_size(algorithm));
  }
  for (size_t next = 0, num_busy = 0; next < num_messages || num_busy > 0;) {
    bool any_is_hungry = false;
    for (; num_busy < num_lanes && next < num_messages; num_busy++, next++) {
      owners[num_busy] = next;
      if (start && start->num_bytes > 0) {
        memcpy(streams[num_busy], start, stream_size(algorithm));
      } else {
        stream_init(streams[num_busy], algorithm);
      }
      stream_feed(streams[num_busy], messages[next], lens[next], true);
      any_is_hungry |= stream_is_hungry(streams[num_busy]);
    }
    if (!any_is_hungry) streams_advance(streams, num_busy);
    for (size_t lane = num_busy; lane-- > 0;) {
      hash_stream *stream = streams[lane];
      if (!stream_is_hungry(stream)) continue;
      uint8_t digest[MAX_DIGEST_BYTES];
      stream_digest(stream, digest);
      memcpy(out + owners[lane] * digest_bytes, digest, digest_bytes);
      num_busy--;
      streams[lane] = streams[num_busy];
      owners[lane] = owners[num_busy];
      streams[num_busy] = stream;
    }
  }
  free(memory);
  return true;
}
