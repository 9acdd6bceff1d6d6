#include "step.h"

#include <stdlib.h>

#include "file.h"
#include "helpers.h"

// The buffers of one thread's lanes should stay in its L2 cache between the read and the hash.
#define THREAD_BUFFER_BYTES (256 * 1024)
#define MIN_READ_BYTES (32 * 1024)
#define LARGE_CACHE_BYTES (1024 * 1024)
#define MAX_READ_BYTES (128 * 1024)
#define SMALLEST_BUFFER_BYTES (8 * 1024)
// Bytes in memory are fed in pieces, so that a slice can end and a cancel is seen.
#define FEED_BYTES (64 * 1024)
// A rate limit lets this much unused time be made up for, so that reads come in runs.
#define RATE_BURST_NS 20000000
// On a spinning disk, a seek every so often costs little, and lets other callers in.
#define DISK_TURN_BYTES (32 * 1024 * 1024)

// With 1 MiB of L2 cache, half as many reads save a tenth of the time on Skylake.
static size_t min_read_bytes(void) {
  static atomic_size_t known;
  if (known) return known;
  long cache_bytes = 0;
#ifdef _SC_LEVEL2_CACHE_SIZE
  cache_bytes = sysconf(_SC_LEVEL2_CACHE_SIZE);
#endif
  return known = cache_bytes >= LARGE_CACHE_BYTES ? 2 * MIN_READ_BYTES : MIN_READ_BYTES;
}

static size_t choose_buffer_bytes(const job *job) {
  if (!job->is_file) return 0;
  size_t bytes = THREAD_BUFFER_BYTES / job->batch->lanes;
  if (bytes < min_read_bytes()) bytes = min_read_bytes();
  if (bytes > MAX_READ_BYTES) bytes = MAX_READ_BYTES;
  if (!S_ISREG(job->before.mode) || job->before.size >= (double)bytes) return bytes;
  // With room to spare, so that the first fill also finds the end.
  return ((size_t)job->before.size / SMALLEST_BUFFER_BYTES + 1) * SMALLEST_BUFFER_BYTES;
}

static int32_t start_streams(job *job) {
  const batch *batch = job->batch;
  size_t stream_bytes = 0;
  for (unsigned i = 0; i < batch->num_algorithms; i++) {
    stream_bytes += stream_size(batch->algorithms[i]);
  }
  job->buffer_bytes = choose_buffer_bytes(job);
  uint8_t *next = job->memory = malloc(stream_bytes + CACHE_LINE_BYTES + job->buffer_bytes);
  if (!next) return -ENOMEM;

  for (unsigned i = 0; i < batch->num_algorithms; i++) {
    const hash_algorithm *algorithm = batch->algorithms[i];
    job->streams[i] = (hash_stream *)next;
    next += stream_size(algorithm);
    if (batch->state.len == 0) {
      stream_init(job->streams[i], algorithm);
    } else if (!stream_import(job->streams[i], algorithm, batch->state.data, batch->state.len)) {
      return JOB_BAD_STATE;
    }
  }
  job->buffer = next_cache_line(next);
  return JOB_DONE;
}

static step_result finish(job *job, int32_t status) {
  if (status == JOB_DONE && job->memory) {
    for (unsigned i = 0; i < job->batch->num_algorithms; i++) {
      uint8_t *out = job->output + job->output_len;
      job->output_len += job->batch->wants_state ? stream_export(job->streams[i], out)
                                                 : stream_digest(job->streams[i], out);
    }
  }
  free(job->memory);
  job->memory = NULL;
  job->status = status;
  if (status == JOB_OFFERED) return STEP_FINISHED;
  // The daemon's client takes the last look at its file itself.
  if (job->batch->channel->flags & CHANNEL_LOCAL_ONLY) {
    close_file(job, JOB_CANCELLED);
  } else {
    job->status = close_file(job, status);
  }
  return STEP_FINISHED;
}

static void feed_from_memory(job *job) {
  const span *span = &job->batch->spans[job->span_index];
  const uint8_t *data = span->data + job->span_offset;
  size_t len = span->len - job->span_offset;
  if (len > FEED_BYTES) {
    len = FEED_BYTES;
    job->span_offset += len;
  } else {
    job->span_offset = 0;
    job->has_ended = ++job->span_index == job->batch->num_spans;
  }
  job->offset += len;
  feed_streams(job, data, len);
}

static void pay_for_bytes(channel *channel, size_t len) {
  int64_t cost_ns = (int64_t)((double)len * 1e9 / channel->max_bytes_per_second);
  int64_t earliest_ns = monotonic_ns() - RATE_BURST_NS;
  int64_t paid_ns = channel->paid_ns, next_ns;
  do {
    next_ns = (paid_ns > earliest_ns ? paid_ns : earliest_ns) + cost_ns;
  } while (!atomic_compare_exchange_weak(&channel->paid_ns, &paid_ns, next_ns));
}

static step_result feed_from_file(job *job) {
  channel *channel = job->batch->channel;
  if (is_over_rate(channel)) return STEP_THROTTLED;
  if (job->has_disk && job->offset - job->disk_turn_offset >= DISK_TURN_BYTES) {
    return STEP_WANTS_DISK;
  }
  int32_t status = fill_buffer(job);
  if (status == WAITS_FOR_DISK) return STEP_WANTS_DISK;
  if (status != 0) return finish(job, status);
  if (channel->max_bytes_per_second > 0) pay_for_bytes(channel, job->buffered_bytes);
  feed_streams(job, job->buffer, job->buffered_bytes);
  job->buffered_bytes = 0;
  return STEP_FED;
}

step_result job_step(job *job) {
  if (job->leader) return step_helper(job);
  if (job->is_file && job->memory && !job->helpers && !job->has_ended) consider_helpers(job);
  if (job->helpers) {
    step_result result = step_leader(job);
    if (result != STEP_FINISHED) return result;
  }
  if (job->batch->is_cancelled) {
    return finish(job, job->batch->lacks_thread ? -EAGAIN : JOB_CANCELLED);
  }
  if (job->has_ended || job->is_hashed_elsewhere) return finish(job, JOB_DONE);
  if (job->is_file && !job->is_inspected) {
    int32_t status = inspect_file(job);
    if (status == -EMFILE || status == -ENFILE) {
      job->status = status;
      return STEP_NO_DESCRIPTORS;
    }
    if (status != JOB_DONE) return finish(job, status);
    if (job->batch->channel->flags & CHANNEL_LOCAL_ONLY) job->has_true_size = true;
  }
  if (!job->memory) {
    int32_t status = start_streams(job);
    if (status != JOB_DONE) return finish(job, status);
  }
  if (job->is_file) return feed_from_file(job);
  feed_from_memory(job);
  return STEP_FED;
}
