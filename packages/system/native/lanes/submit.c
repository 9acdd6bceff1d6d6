// The functions through which JavaScript gives the lanes work. addon-types.ts describes each.
#include <stdlib.h>

#include "ledger.h"
#include "step.h"

static const char BAD_ARGUMENTS[] = "The lanes cannot take this work";

ADDON_FUNCTION(openLanes, 1) {
  return open_ledger(env, args[0]) ? NULL : throw_error(env, "The lanes could not be opened");
}

ADDON_FUNCTION(openChannel, 3) {
  ledger *ledger = get_ledger(env);
  if (!ledger) return NULL;
  channel *made = calloc(1, sizeof *made);
  if (!made || !table_put(&ledger->channels, get_integer(env, args[0]), made)) {
    free(made);
    return throw_error(env, BAD_ARGUMENTS);
  }
  made->flags = (unsigned)get_integer(env, args[1]);
  made->max_bytes_per_second = (double)get_integer(env, args[2]);
  made->offer_bytes = -1;
  made->paid_ns = monotonic_ns();
  made->mailbox = &ledger->mailbox;
  return NULL;
}

static channel *get_channel(napi_env env, napi_value id) {
  ledger *ledger = get_ledger(env);
  channel *found = ledger ? table_get(&ledger->channels, get_integer(env, id)) : NULL;
  if (ledger && !found) throw_error(env, BAD_ARGUMENTS);
  return found;
}

ADDON_FUNCTION(closeChannel, 1) {
  channel *channel = get_channel(env, args[0]);
  if (!channel) return NULL;
  // The thread that delivered its last job has let go of the channel once the lock is free.
  pthread_mutex_lock(&queue_lock);
  get_ledger(env)->channels.items[get_integer(env, args[0])] = NULL;
  pthread_mutex_unlock(&queue_lock);
  free(channel);
  return NULL;
}

ADDON_FUNCTION(setOfferBytes, 2) {
  channel *channel = get_channel(env, args[0]);
  if (!channel) return NULL;
  int64_t bytes = get_integer(env, args[1]);
  if (bytes == 0) grow_descriptor_table();
  channel->offer_bytes = bytes;
  return NULL;
}

ADDON_FUNCTION(channelBytesRead, 1) {
  channel *channel = get_channel(env, args[0]);
  return channel ? make_number(env, (double)channel->bytes_read) : NULL;
}

// `names` are joined by commas. With none, a file is only opened, looked at and offered.
static bool read_algorithms(napi_env env, napi_value names, batch *out) {
  char text[256], *rest = text;
  if (napi_get_value_string_latin1(env, names, text, sizeof text, NULL) != napi_ok) return false;
  out->lanes = 1;
  if (!text[0]) return true;
  for (char *name; (name = strsep(&rest, ","));) {
    const hash_algorithm *algorithm = find_algorithm(name);
    if (!algorithm || out->num_algorithms == MAX_JOB_ALGORITHMS) return false;
    out->algorithms[out->num_algorithms++] = algorithm;
    if (algorithm_lanes(algorithm) > out->lanes) out->lanes = algorithm_lanes(algorithm);
  }
  return true;
}

// The first three arguments of each kind of submission are its id, its channel and its algorithms.
static submission *begin(napi_env env, napi_value *args, uint32_t num_jobs, size_t output_bytes,
                         size_t extra_bytes) {
  batch plan = {.id = (uint32_t)get_integer(env, args[0]), .channel = get_channel(env, args[1])};
  if (!plan.channel) return NULL;
  submission *made = NULL;
  if (num_jobs > 0 && read_algorithms(env, args[2], &plan)) {
    size_t job_bytes = output_bytes * plan.num_algorithms;
    made = new_submission(get_ledger(env), plan.id, num_jobs, job_bytes, extra_bytes);
  }
  if (made) {
    memcpy(&made->batch, &plan, sizeof plan);
  } else {
    throw_error(env, BAD_ARGUMENTS);
  }
  return made;
}

static napi_value enqueue(job *jobs, uint32_t num_jobs) {
  pthread_mutex_lock(&queue_lock);
  for (uint32_t i = 0; i < num_jobs; i++) enqueue_job(&jobs[i]);
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

ADDON_FUNCTION(wakeLaneThreads, 0) {
  pthread_mutex_lock(&queue_lock);
  wake_threads();
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

// `table` has `num_rows` rows, an equal share of digests for each, and a byte for each one's stage.
// Frees `made` if it fails.
static bool attach_table(napi_env env, submission *made, napi_value table, int64_t num_rows) {
  byte_span bytes;
  size_t row_bytes = (size_t)num_rows * sizeof(file_row);
  bool fits = get_bytes(env, table, &bytes) && num_rows > 0 && row_bytes + num_rows <= bytes.len;
  for (uint32_t i = 0; fits && i < made->num_jobs; i++) fits = made->jobs[i].row < num_rows;
  if (!fits || napi_create_reference(env, table, 1, &made->table) != napi_ok) {
    free_submission(get_ledger(env), made);
    throw_error(env, BAD_ARGUMENTS);
    return false;
  }
  made->rows = bytes.data;
  made->digests = bytes.data + row_bytes;
  made->digest_bytes = (bytes.len - row_bytes) / (size_t)num_rows - 1;
  made->stages = bytes.data + bytes.len - num_rows;
  return true;
}

ADDON_FUNCTION(submitFiles, 10) {
  static _Atomic uint64_t last_serial;
  byte_span names, rows;
  if (!get_bytes(env, args[3], &names) || !get_bytes(env, args[5], &rows)) return NULL;
  uint32_t count = (uint32_t)(rows.len / sizeof(uint32_t));
  if (count_names(names) != count + 1) return throw_error(env, BAD_ARGUMENTS);
  submission *made = begin(env, args, count, MAX_DIGEST_BYTES, names.len);
  if (!made) return NULL;
  const char *name = made->batch.root = memcpy(made->extra, names.data, names.len);
  made->batch.opening = (opening)get_integer(env, args[4]);
  made->batch.serial = ++last_serial;
  made->batch.range_start = (uint64_t)get_integer(env, args[8]);
  made->batch.range_end = (uint64_t)get_integer(env, args[9]);
  for (uint32_t i = 0; i < count; i++) {
    job *job = &made->jobs[i];
    job->is_file = true;
    job->offset = job->disk_turn_offset = made->batch.range_start;
    job->key = name += strlen(name) + 1;
    memcpy(&job->row, rows.data + i * sizeof job->row, sizeof job->row);
  }
  if (!attach_table(env, made, args[6], get_integer(env, args[7]))) return NULL;
  return enqueue(made->jobs, count);
}

ADDON_FUNCTION(submitDescriptors, 6) {
  byte_span fds;
  if (!get_bytes(env, args[3], &fds)) return NULL;
  uint32_t count = (uint32_t)(fds.len / sizeof(int32_t));
  submission *made = begin(env, args, count, MAX_DIGEST_BYTES, 0);
  if (!made) return NULL;
  made->batch.is_cancelled = get_boolean(env, args[4]);
  made->batch.num_descriptors = count;
  for (uint32_t i = 0; i < count; i++) {
    job *job = &made->jobs[i];
    job->is_file = true;
    job->row = i;
    memcpy(&job->fd, fds.data + i * sizeof(int32_t), sizeof(int32_t));
  }
  return attach_table(env, made, args[5], count) ? enqueue(made->jobs, count) : NULL;
}

ADDON_FUNCTION(submitBytes, 6) {
  napi_value pieces = args[3];
  uint32_t num_spans = 0;
  byte_span state;
  if (!get_bytes(env, args[4], &state)) return NULL;
  napi_get_array_length(env, pieces, &num_spans);
  size_t span_bytes = num_spans * sizeof(span);
  submission *made = begin(env, args, num_spans > 0, MAX_STATE_BYTES, span_bytes + state.len);
  if (!made) return NULL;

  span *spans = (span *)made->extra;
  if (state.len > 0) memcpy(made->extra + span_bytes, state.data, state.len);
  for (uint32_t i = 0; i < num_spans; i++) {
    napi_value piece = NULL;
    byte_span bytes;
    napi_get_element(env, pieces, i, &piece);
    if (!get_bytes(env, piece, &bytes)) {
      free_submission(get_ledger(env), made);
      return NULL;
    }
    spans[i] = (span){bytes.len ? bytes.data : made->extra, bytes.len};
  }
  napi_create_reference(env, pieces, 1, &made->borrowed);
  made->batch.spans = spans;
  made->batch.num_spans = num_spans;
  made->batch.state = (span){made->extra + span_bytes, state.len};
  made->batch.wants_state = !get_boolean(env, args[5]);
  return enqueue(made->jobs, 1);
}

static submission *get_submission(napi_env env, napi_value id) {
  ledger *ledger = get_ledger(env);
  submission *found = ledger ? table_get(&ledger->submissions, get_integer(env, id)) : NULL;
  if (ledger && !found) throw_error(env, BAD_ARGUMENTS);
  return found;
}

// The first two arguments name a job that was offered, which the caller now gives back.
static job *take_offered(napi_env env, napi_value *args) {
  submission *owner = get_submission(env, args[0]);
  if (!owner) return NULL;
  uint64_t index = (uint64_t)get_integer(env, args[1]);
  if (index >= owner->num_jobs || !owner->jobs[index].is_with_caller) {
    throw_error(env, BAD_ARGUMENTS);
    return NULL;
  }
  owner->jobs[index].is_with_caller = false;
  return &owner->jobs[index];
}

ADDON_FUNCTION(resumeJob, 2) {
  job *job = take_offered(env, args);
  return job ? enqueue(job, 1) : NULL;
}

ADDON_FUNCTION(finishJob, 6) {
  byte_span digests;
  if (!get_bytes(env, args[3], &digests)) return NULL;
  uint64_t start = (uint64_t)get_integer(env, args[4]), end = (uint64_t)get_integer(env, args[5]);
  job *job = take_offered(env, args);
  if (!job) return NULL;
  size_t room = job->batch->num_algorithms * MAX_DIGEST_BYTES;
  if (start > end || end > digests.len || end - start > room) {
    job->is_with_caller = true;
    return throw_error(env, BAD_ARGUMENTS);
  }
  job->is_hashed_elsewhere = true;
  job->offset = (uint64_t)get_integer(env, args[2]);
  job->output_len = (uint32_t)(end - start);
  if (end > start) memcpy(job->output, digests.data + start, job->output_len);
  // It is a local file, opened for reading: closing it costs less than waking a thread would.
  job_step(job);
  pthread_mutex_lock(&queue_lock);
  deliver_offered_job(job);
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

ADDON_FUNCTION(cancelBatch, 1) {
  submission *owner = get_submission(env, args[0]);
  if (owner) owner->batch.is_cancelled = true;
  return NULL;
}

ADDON_FUNCTION(batchBytesRead, 1) {
  submission *owner = get_submission(env, args[0]);
  return owner ? make_number(env, (double)owner->batch.bytes_read) : NULL;
}
