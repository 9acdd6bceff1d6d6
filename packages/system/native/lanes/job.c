#include "job.h"

#include <time.h>

int64_t monotonic_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

bool is_over_rate(const channel *channel) {
  return channel->max_bytes_per_second > 0 && channel->paid_ns > monotonic_ns();
}

bool job_is_hungry(const job *job) {
  if (!job->memory) return true;
  for (unsigned i = 0; i < job->batch->num_algorithms; i++) {
    if (!stream_is_hungry(job->streams[i])) return false;
  }
  return true;
}

void count_bytes(const job *job, size_t len) {
  atomic_fetch_add_explicit(&job->batch->bytes_read, len, memory_order_relaxed);
  atomic_fetch_add_explicit(&job->batch->channel->bytes_read, len, memory_order_relaxed);
}

void feed_streams(job *job, const uint8_t *data, size_t len) {
  const batch *batch = job->batch;
  for (unsigned i = 0; i < batch->num_algorithms; i++) {
    stream_feed(job->streams[i], data, len, job->has_ended && !batch->wants_state);
  }
  count_bytes(job, len);
}
