#include "helpers.h"

#include <stdlib.h>

#include "file.h"
#include "queue.h"

// Long enough to hide the cost of waking a thread, and a power of two, as a tree's parts must be.
#define STRETCH_BYTES (2 * 1024 * 1024)
#define MIN_STRETCHES 8
#define PART_READ_BYTES (128 * 1024)
#define READ_AHEAD_HELPERS 3
#define MAX_HELPERS 64

typedef enum { HELPER_UNUSED, HELPER_OUT, HELPER_BACK } helper_state;

typedef struct {
  job job;
  void *allocation;
  uint64_t end_offset;
  // Under the queue's lock.
  helper_state state;
} helper;

struct helper_group {
  bool hashes_parts, is_ending, is_leader_parked;
  unsigned num_helpers, num_out;
  // Helpers take stretches in turn, and this one has the leader's next.
  unsigned next_helper;
  uint64_t next_offset;
  helper members[];
};

static void free_group(helper_group *group) {
  for (unsigned i = 0; i < group->num_helpers; i++) free(group->members[i].allocation);
  free(group);
}

static helper_group *new_group(job *leader, bool hashes_parts, unsigned num_helpers) {
  helper_group *made = calloc(1, sizeof *made + num_helpers * sizeof(helper));
  if (!made) return NULL;
  made->hashes_parts = hashes_parts;
  made->next_offset = leader->offset;
  size_t buffer_bytes = hashes_parts ? PART_READ_BYTES : STRETCH_BYTES;
  size_t stream_bytes = hashes_parts ? stream_size(leader->batch->algorithms[0]) : 0;
  while (made->num_helpers < num_helpers) {
    uint8_t *allocation = malloc(CACHE_LINE_BYTES + buffer_bytes + stream_bytes);
    if (!allocation) {
      free_group(made);
      return NULL;
    }
    uint8_t *buffer = next_cache_line(allocation);
    made->members[made->num_helpers].allocation = allocation;
    made->members[made->num_helpers++].job = (job){
        .batch = leader->batch,
        .leader = leader,
        .fd = leader->fd,
        .is_file = true,
        .is_started = true,
        .is_seekable = true,
        .buffer = buffer,
        .buffer_bytes = buffer_bytes,
        .memory = hashes_parts ? buffer : NULL,
        .streams = {(hash_stream *)(buffer + buffer_bytes)},
    };
  }
  return made;
}

void consider_helpers(job *leader) {
  const batch *batch = leader->batch;
  double bytes_left = leader->before.size - (double)leader->offset;
  if (leader->offset % STRETCH_BYTES != 0 || bytes_left < MIN_STRETCHES * STRETCH_BYTES) return;
  if (leader->idle_threads == 0 || !leader->is_seekable || leader->buffered_bytes > 0) return;
  if (batch->range_end) return;
  if (leader->disk || batch->channel->max_bytes_per_second > 0 || num_queued > 0) return;

  bool hashes_parts = batch->num_algorithms == 1 && algorithm_has_parts(batch->algorithms[0]);
  unsigned num_helpers = hashes_parts ? 3 * (leader->idle_threads + 1) : READ_AHEAD_HELPERS;
  leader->helpers =
      new_group(leader, hashes_parts, num_helpers < MAX_HELPERS ? num_helpers : MAX_HELPERS);
}

// With the lock.
static void send_helpers(job *leader) {
  helper_group *group = leader->helpers;
  for (unsigned i = 0; i < group->num_helpers; i++) {
    helper *helper = &group->members[(group->next_helper + i) % group->num_helpers];
    if (helper->state != HELPER_UNUSED) continue;
    if ((double)(group->next_offset + STRETCH_BYTES) > leader->before.size) break;
    job *job = &helper->job;
    job->offset = group->next_offset;
    job->buffered_bytes = 0;
    helper->end_offset = group->next_offset += STRETCH_BYTES;
    helper->state = HELPER_OUT;
    if (group->hashes_parts) {
      stream_init(job->streams[0], job->batch->algorithms[0]);
      stream_start_part(job->streams[0], job->offset);
    }
    group->num_out++;
    enqueue_helper(job);
  }
}

static bool must_wait(const helper_group *group) {
  return group->is_ending ? group->num_out > 0
                          : group->members[group->next_helper].state == HELPER_OUT;
}

// With the lock. Returns the helper whose stretch the leader takes now, if there is one.
static helper *take_stretch(job *leader) {
  helper_group *group = leader->helpers;
  if (leader->batch->is_cancelled) group->is_ending = true;
  if (!group->is_ending) send_helpers(leader);
  if (group->is_ending || must_wait(group)) return NULL;

  helper *next = &group->members[group->next_helper];
  if (next->state != HELPER_BACK || next->job.status != JOB_DONE) {
    group->is_ending = true;
    return NULL;
  }
  // It goes out again at the leader's next step, when the leader is done with its buffer.
  next->state = HELPER_UNUSED;
  group->next_helper = (group->next_helper + 1) % group->num_helpers;
  return next;
}

step_result step_leader(job *leader) {
  helper_group *group = leader->helpers;
  pthread_mutex_lock(&queue_lock);
  const helper *helper = take_stretch(leader);
  bool is_over = group->is_ending && group->num_out == 0;
  pthread_mutex_unlock(&queue_lock);

  if (is_over) {
    free_group(group);
    leader->helpers = NULL;
    return STEP_FINISHED;
  }
  if (!helper) return STEP_WANTS_HELPER;
  if (!group->hashes_parts) {
    feed_streams(leader, helper->job.buffer, STRETCH_BYTES);
  } else if (stream_append_part(leader->streams[0], helper->job.streams[0])) {
    count_bytes(leader, STRETCH_BYTES);
  } else {
    group->is_ending = true;  // Nobody else reads this while the leader runs.
    return STEP_FED;
  }
  leader->offset += STRETCH_BYTES;
  return STEP_FED;
}

step_result step_helper(job *job) {
  const helper *self = (helper *)job;
  job->status = job->batch->is_cancelled ? JOB_CANCELLED : JOB_DONE;
  if (job->status != JOB_DONE || job->offset == self->end_offset) return STEP_FINISHED;
  job->buffered_bytes = 0;
  if (fill_buffer(job) != 0 || job->has_ended) {
    job->status = JOB_CANCELLED;
    return STEP_FINISHED;
  }
  if (!job->memory) return STEP_FINISHED;
  stream_feed(job->streams[0], job->buffer, job->buffered_bytes, false);
  return STEP_FED;
}

job *park_leader(job *leader) {
  leader->helpers->is_leader_parked = must_wait(leader->helpers);
  return leader->helpers->is_leader_parked ? NULL : leader;
}

job *finish_helper(job *job) {
  helper_group *group = job->leader->helpers;
  ((helper *)job)->state = HELPER_BACK;
  group->num_out--;
  return group->is_leader_parked ? park_leader(job->leader) : NULL;
}
