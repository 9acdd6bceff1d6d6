#include "ledger.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_TABLE_ID (1 << 24)
#define CLOSING_POLL_US 500
#define CLOSING_POLLS_FOR_FILES 100

ledger *get_ledger(napi_env env) {
  void *found = NULL;
  napi_get_instance_data(env, &found);
  if (!found) throw_error(env, "The lanes are not open");
  return found;
}

void *table_get(const table *table, int64_t id) {
  return id >= 0 && (size_t)id < table->capacity ? table->items[id] : NULL;
}

bool table_put(table *table, int64_t id, void *item) {
  if (id < 0 || id > MAX_TABLE_ID || table_get(table, id)) return false;
  if ((size_t)id >= table->capacity) {
    size_t capacity = (size_t)id * 2 + 16;
    void **items = realloc(table->items, capacity * sizeof *items);
    if (!items) return false;
    memset(items + table->capacity, 0, (capacity - table->capacity) * sizeof *items);
    table->items = items;
    table->capacity = capacity;
  }
  table->items[id] = item;
  return true;
}

submission *new_submission(ledger *ledger, int64_t id, uint32_t num_jobs, size_t output_bytes,
                           size_t extra_bytes) {
  size_t head_bytes = sizeof(submission) + num_jobs * sizeof(job);
  submission *made = malloc(head_bytes + extra_bytes + num_jobs * output_bytes);
  if (!made || !table_put(&ledger->submissions, id, made)) {
    free(made);
    return NULL;
  }
  *made = (submission){.batch.id = (uint32_t)id, .num_jobs = num_jobs, .num_uncollected = num_jobs};
  made->extra = (uint8_t *)made + head_bytes;
  for (uint32_t i = 0; i < num_jobs; i++) {
    uint8_t *output = made->extra + extra_bytes + i * output_bytes;
    made->jobs[i] =
        (job){.batch = &made->batch, .index = i, .fd = -1, .xattr_bytes = -1, .output = output};
  }
  return made;
}

void free_submission(ledger *ledger, submission *submission) {
  if (submission->borrowed) napi_delete_reference(ledger->env, submission->borrowed);
  if (submission->table) napi_delete_reference(ledger->env, submission->table);
  for (uint32_t i = 0; i < submission->num_jobs; i++) free(submission->jobs[i].xattrs.data);
  ledger->submissions.items[submission->batch.id] = NULL;
  free(submission);
}

static void notify(mailbox *mailbox) {
  napi_call_threadsafe_function(((ledger *)mailbox)->on_finished, NULL, napi_tsfn_nonblocking);
}

static void notify_nobody(mailbox *mailbox) {}

static void cancel_all(ledger *ledger) {
  for (size_t id = 0; id < ledger->submissions.capacity; id++) {
    submission *each = ledger->submissions.items[id];
    if (!each) continue;
    each->batch.is_cancelled = true;
    for (uint32_t i = 0; i < each->num_jobs; i++) {
      job *job = &each->jobs[i];
      if (!job->is_with_caller) continue;
      job->is_with_caller = false;
      enqueue_job(job);
    }
  }
}

static void discard_finished(ledger *ledger) {
  for (job *job; (job = pop_first(&ledger->mailbox.finished));) {
    submission *owner = (submission *)job->batch;
    if (job->status == JOB_OFFERED) {
      enqueue_job(job);
    } else if (--owner->num_uncollected == 0) {
      free_submission(ledger, owner);
    }
  }
}

static bool has_submissions(const ledger *ledger, bool only_borrowing) {
  for (size_t id = 0; id < ledger->submissions.capacity; id++) {
    const submission *each = ledger->submissions.items[id];
    if (each && (each->borrowed || !only_borrowing)) return true;
  }
  return false;
}

// The thread's heap is about to go, so no lane may still read from it. A file that hangs is not
// waited for: its job, and the ledger that it will report to, are leaked.
static void close_ledger(void *argument) {
  ledger *ledger = argument;
  pthread_mutex_lock(&queue_lock);
  ledger->mailbox.notify = notify_nobody;
  cancel_all(ledger);
  for (int rounds = 0;; rounds++) {
    discard_finished(ledger);
    if (!has_submissions(ledger, rounds > CLOSING_POLLS_FOR_FILES)) break;
    tend_threads();
    pthread_mutex_unlock(&queue_lock);
    usleep(CLOSING_POLL_US);
    pthread_mutex_lock(&queue_lock);
  }
  pthread_mutex_unlock(&queue_lock);
  if (has_submissions(ledger, false)) return;
  for (size_t id = 0; id < ledger->channels.capacity; id++) free(ledger->channels.items[id]);
  free(ledger->channels.items);
  free(ledger->submissions.items);
  free(ledger);
}

bool open_ledger(napi_env env, napi_value on_finished) {
  ledger *made = calloc(1, sizeof *made);
  napi_value name;
  napi_create_string_utf8(env, "digestd:lanes", NAPI_AUTO_LENGTH, &name);
  if (!made || napi_create_threadsafe_function(env, on_finished, NULL, name, 0, 1, NULL, NULL, NULL,
                                               NULL, &made->on_finished) != napi_ok) {
    free(made);
    return false;
  }
  made->env = env;
  made->mailbox.notify = notify;
  napi_unref_threadsafe_function(env, made->on_finished);
  // Hooks run last to first, so this one runs while the function above still exists.
  napi_add_env_cleanup_hook(env, close_ledger, made);
  napi_set_instance_data(env, made, NULL, NULL);
  return true;
}
