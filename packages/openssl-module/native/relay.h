// A relay takes one long stream's bytes to the daemon's lanes. It has a connection of its own, and
// shared memory for two runs: the caller fills one while the daemon hashes the other. Each answer
// goes into the caller's stream, so a run that gets none is simply hashed here.
#ifndef DIGESTD_RELAY_H
#define DIGESTD_RELAY_H

#include "../../system/native/hash/stream.h"

// A stream hashes this much here before it first asks for a relay, and after each refusal.
#define STEP_BYTES (256 << 10)

typedef struct relay relay;

// NULL if the daemon is absent, is not ready, or would not pay. `algorithm` is the stream's.
relay *claim_relay(hash_stream *stream, const char *algorithm);
// Takes some of the bytes, and gives their count. After 0, release the relay.
size_t relay_bytes(relay *self, const uint8_t *data, size_t len);
// Brings the stream up to date with all the bytes taken, and copies it to `out`.
void settle_relay(relay *self, hash_stream *out);
// Drops the bytes that are not yet in the stream. Does nothing unless the relay serves `stream`.
void release_relay(relay *self, const hash_stream *stream);

#endif
