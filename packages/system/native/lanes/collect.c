// The functions through which JavaScript learns how the lanes are doing. pool/native.ts describes
// each.
#include <string.h>

#include "ledger.h"

// pool/records.ts reads this layout.
typedef struct {
  uint32_t batch_id, index;
  int32_t status, fd;
  uint32_t output_len, has_changed;
  double size;
  file_stat before, after;
} record;

_Static_assert(sizeof(record) == 144, "pool/records.ts expects this size");

static record describe(const job *job) {
  return (record){
      .batch_id = job->batch->id,
      .index = job->index,
      .status = job->status,
      .fd = job->fd,
      .output_len = job->output_len,
      .has_changed = memcmp(&job->before, &job->after, sizeof job->before) != 0,
      .size = (double)job->offset,
      .before = job->before,
      .after = job->after,
  };
}

ADDON_FUNCTION(collectJobs, 2) {
  ledger *ledger = get_ledger(env);
  byte_span records, outputs;
  if (!ledger || !get_bytes(env, args[0], &records) || !get_bytes(env, args[1], &outputs)) {
    return NULL;
  }

  job_list taken = {0};
  size_t count = 0, output_bytes = 0;
  mailbox *mailbox = &ledger->mailbox;
  pthread_mutex_lock(&queue_lock);
  while (mailbox->finished.first && (count + 1) * sizeof(record) <= records.len &&
         output_bytes + mailbox->finished.first->output_len <= outputs.len) {
    output_bytes += mailbox->finished.first->output_len;
    push_last(&taken, pop_first(&mailbox->finished));
    count++;
  }
  mailbox->num_finished -= (unsigned)count;
  mailbox->is_notified = mailbox->finished.first != NULL;
  if (mailbox->is_notified) mailbox->notify(mailbox);
  pthread_mutex_unlock(&queue_lock);

  for (job *job; (job = pop_first(&taken));) {
    record described = describe(job);
    memcpy(records.data, &described, sizeof described);
    memcpy(outputs.data, job->output, job->output_len);
    records.data += sizeof described;
    outputs.data += job->output_len;
    submission *owner = (submission *)job->batch;
    if (job->status == JOB_OFFERED) {
      job->is_with_caller = true;
    } else if (--owner->num_uncollected == 0) {
      free_submission(ledger, owner);
    }
  }
  return make_number(env, (double)count);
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
    unsigned value;
  } fields[] = {
      {"queuedJobs", queued},
      {"threads", counts.threads},
      {"busyThreads", counts.busy_threads},
      {"lanes", counts.lanes},
      {"busyLanes", counts.busy_lanes},
      {"waitingThreads", counts.waiting_threads},
      {"stuckThreads", counts.stuck_threads},
  };
  napi_value result;
  napi_create_object(env, &result);
  for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
    napi_set_named_property(env, result, fields[i].name, make_number(env, fields[i].value));
  }
  return result;
}
