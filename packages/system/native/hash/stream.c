#include "construction.h"

#define COUNT_BYTES 8

size_t stream_size(const hash_algorithm *algorithm) {
  return (algorithm->construction->stream_bytes + 15) & ~(size_t)15;
}

void stream_init(hash_stream *stream, const hash_algorithm *algorithm) {
  *stream = (hash_stream){.algorithm = algorithm, .is_hungry = true};
  algorithm->construction->init(stream);
}

void stream_feed(hash_stream *stream, const uint8_t *data, size_t len, bool is_last) {
  // An empty loan may be NULL, which memcpy must not get.
  stream->lent = len > 0 ? data : (const uint8_t *)"";
  stream->lent_len = len;
  stream->num_bytes += len;
  stream->is_last = is_last;
  stream->is_hungry = len == 0;
  if (stream->algorithm->construction->feed) stream->algorithm->construction->feed(stream);
}

bool stream_is_hungry(const hash_stream *stream) { return stream->is_hungry; }

void streams_advance(hash_stream *const streams[], size_t num_streams) {
  streams[0]->algorithm->construction->advance(streams, num_streams);
}

void stream_update(hash_stream *stream, const uint8_t *data, size_t len, bool is_last) {
  stream_feed(stream, data, len, is_last);
  if (!stream->is_hungry) streams_advance(&stream, 1);
}

size_t stream_digest(const hash_stream *stream, uint8_t out[MAX_DIGEST_BYTES]) {
  stream->algorithm->construction->digest(stream, out, stream->algorithm->digest_bytes);
  return stream->algorithm->digest_bytes;
}

void stream_squeeze(const hash_stream *stream, uint8_t *out, size_t len) {
  stream->algorithm->construction->digest(stream, out, len);
}

size_t stream_export(const hash_stream *stream, uint8_t out[MAX_STATE_BYTES]) {
  store_le64(out, stream->num_bytes);
  return COUNT_BYTES + stream->algorithm->construction->export_state(stream, out + COUNT_BYTES);
}

bool stream_import(hash_stream *stream, const hash_algorithm *algorithm, const uint8_t *state,
                   size_t state_len) {
  if (state_len < COUNT_BYTES) return false;
  stream_init(stream, algorithm);
  stream->num_bytes = load_le64(state);
  return stream->num_bytes <= MAX_MESSAGE_BYTES &&
         algorithm->construction->import_state(stream, state + COUNT_BYTES,
                                               state_len - COUNT_BYTES);
}
