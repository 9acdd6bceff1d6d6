// Hashes a batch of messages on one of libuv's threads, so that JavaScript can prepare the next.
#include <stdlib.h>

#include "addon.h"
#include "hash/construction.h"

typedef struct {
  const hash_algorithm *algorithm;
  // Where each message goes on from, or NULL.
  hash_stream *start;
  size_t count;
  const uint8_t **messages;
  size_t *lens;
  uint8_t *out;
  bool is_hashed;
  napi_ref held_list, held_out;
  napi_deferred deferred;
  napi_async_work work;
} batch;

static void free_batch(napi_env env, batch *job) {
  if (job->held_list) napi_delete_reference(env, job->held_list);
  if (job->held_out) napi_delete_reference(env, job->held_out);
  if (job->work) napi_delete_async_work(env, job->work);
  free(job->start);
  free(job->messages);
  free(job->lens);
  free(job);
}

static void hash_batch(napi_env env, void *data) {
  (void)env;
  batch *job = data;
  job->is_hashed =
      hash_messages(job->algorithm, job->start, job->messages, job->lens, job->count, job->out);
}

static void settle_batch(napi_env env, napi_status status, void *data) {
  batch *job = data;
  napi_value is_hashed = NULL;
  napi_get_boolean(env, status == napi_ok && job->is_hashed, &is_hashed);
  napi_resolve_deferred(env, job->deferred, is_hashed);
  free_batch(env, job);
}

static bool borrow_bytes(napi_env env, batch *job, napi_value list, napi_value output) {
  byte_span bytes;
  for (size_t i = 0; i < job->count; i++) {
    napi_value message;
    if (napi_get_element(env, list, i, &message) != napi_ok) return false;
    if (!get_bytes(env, message, &bytes)) return false;
    job->messages[i] = bytes.data;
    job->lens[i] = bytes.len;
  }
  if (!get_bytes(env, output, &bytes)) return false;
  job->out = bytes.data;
  return bytes.len >= job->count * job->algorithm->digest_bytes &&
         napi_create_reference(env, list, 1, &job->held_list) == napi_ok &&
         napi_create_reference(env, output, 1, &job->held_out) == napi_ok;
}

static bool read_start(napi_env env, batch *job, napi_value state) {
  byte_span bytes;
  if (!get_bytes(env, state, &bytes)) return false;
  if (bytes.len == 0) return true;
  job->start = malloc(stream_size(job->algorithm));
  return job->start && stream_import(job->start, job->algorithm, bytes.data, bytes.len);
}

// (name, messages, out, state) gives a promise: true once `out` holds the digests. Until then it
// borrows the messages, and holds them through their array, which must be a plain one that nobody
// changes.
ADDON_FUNCTION(hashMessagesInBackground, 4) {
  char name[32] = "";
  uint32_t count = 0;
  napi_get_value_string_utf8(env, args[0], name, sizeof name, NULL);
  napi_get_array_length(env, args[1], &count);
  batch *job = calloc(1, sizeof *job);
  if (!job) return throw_error(env, "Out of memory");
  job->algorithm = find_algorithm(name);
  job->count = count;
  job->messages = calloc(count, sizeof *job->messages);
  job->lens = calloc(count, sizeof *job->lens);
  napi_value promise = NULL;
  if (job->algorithm && job->messages && job->lens && read_start(env, job, args[3]) &&
      borrow_bytes(env, job, args[1], args[2]) &&
      napi_create_async_work(env, NULL, args[0], hash_batch, settle_batch, job, &job->work) ==
          napi_ok &&
      napi_create_promise(env, &job->deferred, &promise) == napi_ok &&
      napi_queue_async_work(env, job->work) == napi_ok) {
    return promise;
  }
  free_batch(env, job);
  return throw_error(env, "Cannot start this batch");
}
