// The functions through which JavaScript learns how the lanes are doing. addon-types.ts describes
// each.
#include <string.h>

#include "ledger.h"

// pool/lane-ledger.ts reads this layout.
typedef struct {
  uint32_t batch_id, index;
  int32_t status, fd;
  uint32_t output_len;
  // Of an offered file, cut to INT32_MAX.
  int32_t size;
} record;

// A record of this status stands for `index` files whose rows say all, and are marked as finished.
#define PLAIN_FILES 100
#define ROW_FINISHED 1

static bool has_changed(const job *job) {
  return memcmp(&job->before, &job->after, sizeof job->before) != 0;
}

// The output of bytes is their state or digest. That of a file is what few files have, and a row
// has no room for: its attributes, and then its first stat, if the last one differs.
static size_t output_len(const job *job) {
  if (!job->is_file) return job->output_len;
  return job->status != JOB_DONE ? 0 : job->xattrs.len + (has_changed(job) ? sizeof(file_stat) : 0);
}

// Only this thread writes to the table: a lane thread may outlive the heap that holds it.
static void write_row(const submission *owner, const job *job) {
  uint64_t bytes_read = job->offset - owner->batch.range_start;
  file_row row = {job->after, (double)bytes_read, job->status, job->xattr_bytes};
  memcpy(owner->rows + job->row * sizeof row, &row, sizeof row);
  size_t len = job->output_len < owner->digest_bytes ? job->output_len : owner->digest_bytes;
  memcpy(owner->digests + job->row * owner->digest_bytes, job->output, len);
}

static bool is_plain(const job *job) {
  return job->is_file && job->status == JOB_DONE && job->output_len > 0 && output_len(job) == 0;
}

static uint8_t *write_output(const job *job, uint8_t *out, size_t len) {
  size_t xattr_len = job->xattrs.len;
  if (xattr_len > 0) memcpy(out, job->xattrs.data, xattr_len);
  memcpy(out + xattr_len, job->is_file ? (const uint8_t *)&job->before : job->output,
         len - xattr_len);
  return out + len;
}

ADDON_FUNCTION(collectJobs, 1) {
  ledger *ledger = get_ledger(env);
  byte_span records;
  if (!ledger || !get_bytes(env, args[0], &records)) return NULL;

  job_list taken = {0};
  size_t count = 0, output_bytes = 0;
  mailbox *mailbox = &ledger->mailbox;
  pthread_mutex_lock(&queue_lock);
  size_t room = records.len / sizeof(record) - 1;
  if (mailbox->num_finished <= room) {
    taken = mailbox->finished;
    mailbox->finished = (job_list){0};
    count = mailbox->num_finished;
  } else {
    for (; count < room; count++) push_last(&taken, pop_first(&mailbox->finished));
  }
  mailbox->num_finished -= (unsigned)count;
  mailbox->is_notified = mailbox->finished.first != NULL;
  if (mailbox->is_notified) mailbox->notify(mailbox);
  pthread_mutex_unlock(&queue_lock);

  for (const job *job = taken.first; job; job = job->next) output_bytes += output_len(job);
  napi_value outputs = NULL;
  uint8_t *output = NULL;
  if (output_bytes > 0 &&
      napi_create_buffer(env, output_bytes, (void **)&output, &outputs) != napi_ok) {
    napi_fatal_error("digestd", NAPI_AUTO_LENGTH, "Out of memory", NAPI_AUTO_LENGTH);
  }
  record *first = (record *)records.data, *next = first;
  for (job *job; (job = pop_first(&taken));) {
    submission *owner = (submission *)job->batch;
    uint32_t id = owner->batch.id;
    if (job->is_file) write_row(owner, job);
    if (is_plain(job)) {
      owner->stages[job->row] = ROW_FINISHED;
      bool goes_on = next > first && next[-1].batch_id == id && next[-1].status == PLAIN_FILES;
      if (!goes_on) *next++ = (record){id, .status = PLAIN_FILES};
      next[-1].index++;
    } else {
      size_t len = output_len(job);
      int32_t size = job->before.size < INT32_MAX ? (int32_t)job->before.size : INT32_MAX;
      *next++ = (record){id, job->index, job->status, job->fd, (uint32_t)len, size};
      if (len > 0) output = write_output(job, output, len);
    }
    if (job->status == JOB_OFFERED) {
      job->is_with_caller = true;
    } else if (--owner->num_uncollected == 0) {
      free_submission(ledger, owner);
    }
  }
  *next = (record){.batch_id = UINT32_MAX};
  return outputs;
}

ADDON_FUNCTION(setLaneThreads, 1) {
  pthread_mutex_lock(&queue_lock);
  set_thread_limit((unsigned)get_integer(env, args[0]));
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

ADDON_FUNCTION(tendLaneThreads, 0) {
  pthread_mutex_lock(&queue_lock);
  regain_descriptor();
  tend_threads();
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

ADDON_FUNCTION(describeLanes, 1) {
  pthread_mutex_lock(&queue_lock);
  thread_counts counts = count_threads(get_integer(env, args[0]) * 1000000);
  unsigned queued = num_queued;
  pthread_mutex_unlock(&queue_lock);

  const struct {
    const char *name;
    double value;
  } fields[] = {
      {"queuedJobs", queued},
      {"threads", counts.threads},
      {"busyThreads", counts.busy_threads},
      {"lanes", counts.lanes},
      {"busyLanes", counts.busy_lanes},
      {"waitingThreads", counts.waiting_threads},
      {"stuckThreads", counts.stuck_threads},
      {"lanesFilled", (double)counts.lanes_filled},
      {"lanesOffered", (double)counts.lanes_offered},
  };
  napi_value result;
  napi_create_object(env, &result);
  for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
    napi_set_named_property(env, result, fields[i].name, make_number(env, fields[i].value));
  }
  return result;
}

ADDON_FUNCTION(laneWidth, 1) {
  char name[64] = "";
  napi_get_value_string_latin1(env, args[0], name, sizeof name, NULL);
  const hash_algorithm *algorithm = find_algorithm(name);
  return make_number(env, algorithm ? algorithm_lanes(algorithm) : 1);
}
