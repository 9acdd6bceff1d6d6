#include "queue.h"

#include "disk.h"

// Bulk work gets one turn in this many while interactive work waits, so it never starves.
#define BULK_TURN_INTERVAL 8
// Each started job holds a buffer and a descriptor. These many more than the lanes may be paused.
#define MAX_PAUSED_JOBS 64
// Waking JavaScript costs more than a small file does, so a scan's results go in groups.
#define NOTIFY_COUNT 256
// A channel over its rate sleeps a little longer than it must, and then reads a run.
#define THROTTLE_SLACK_NS 10000000

pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
atomic_uint num_queued;
atomic_bool has_urgent_arrival;
atomic_uint num_run_arrivals;
family_runs queued_runs[MAX_FAMILIES];

// The channels that have jobs queued, in the order of their turns.
typedef struct {
  channel *first, *last;
  unsigned length;
} line;

static line interactive, bulk;
static unsigned num_turns, num_running, num_queued_runs;
static unsigned num_open_files, max_open_files;

static line *line_of(const channel *channel) {
  return channel->flags & CHANNEL_INTERACTIVE ? &interactive : &bulk;
}

static void join_line(channel *channel) {
  if (channel->is_in_line) return;
  line *line = line_of(channel);
  channel->is_in_line = true;
  channel->next_in_line = NULL;
  *(line->length++ ? &line->last->next_in_line : &line->first) = channel;
  line->last = channel;
}

static channel *leave_line(line *line) {
  channel *channel = line->first;
  line->first = channel->next_in_line;
  line->length--;
  channel->is_in_line = false;
  return channel;
}

static unsigned family_of(const job *run) { return algorithm_family(run->batch->algorithms[0]); }

static void count_run(const job *run, int change) {
  family_runs *runs = &queued_runs[family_of(run)];
  runs->num_queued += change;
  runs->lanes = run->batch->lanes;
  num_queued_runs += change;
  if (change > 0) num_run_arrivals++;
}

bool are_only_runs_queued(void) { return num_queued == num_queued_runs; }

static void add_to_queue(job *job, bool is_first) {
  if (!job->is_file) count_run(job, 1);
  channel *channel = job->batch->channel;
  (is_first ? push_first : push_last)(job->is_started ? &channel->paused : &channel->fresh, job);
  num_queued++;
  join_line(channel);
}

static void set_started(job *job, bool is_started) {
  int change = is_started ? 1 : -1;
  job->is_started = is_started;
  job->batch->channel->num_started += change;
  if (job->key) num_open_files += change;
}

// Half of the process's descriptors are left to the program.
static unsigned open_file_budget(void) {
  uint64_t limit = descriptor_limit();
  return limit > 8192 ? 4096 : limit < 66 ? 1 : (unsigned)limit / 2 - 32;
}

static bool can_start(const channel *channel) {
  const job *job = channel->fresh.first;
  if (!job) return false;
  if (job->batch->is_cancelled) return true;
  if (channel->num_started >= num_running + MAX_PAUSED_JOBS) return false;
  return !job->key || num_open_files < max_open_files;
}

static job *take_from(channel *channel) {
  // A scan finishes what it began. Interactive jobs share, so a long one holds up no short one.
  bool prefers_fresh = !channel->paused.first || channel->takes_fresh_next;
  if (channel->flags & CHANNEL_INTERACTIVE) channel->takes_fresh_next = !prefers_fresh;
  if (!prefers_fresh || !can_start(channel)) return pop_first(&channel->paused);
  job *job = pop_first(&channel->fresh);
  set_started(job, true);
  return job;
}

static bool is_throttled(const channel *channel, int64_t *retry_ns) {
  if (!is_over_rate(channel)) return false;
  const job *next = channel->paused.first ? channel->paused.first : channel->fresh.first;
  if (next->batch->is_cancelled) return false;
  int64_t ends_ns = channel->paid_ns + THROTTLE_SLACK_NS;
  if (*retry_ns == 0 || ends_ns < *retry_ns) *retry_ns = ends_ns;
  return true;
}

static job *take_turn(line *line, int64_t *retry_ns) {
  for (unsigned left = line->length; left > 0; left--) {
    channel *channel = leave_line(line);
    job *job = is_throttled(channel, retry_ns) ? NULL : take_from(channel);
    if (channel->fresh.first || channel->paused.first) join_line(channel);
    if (job) return job;
  }
  return NULL;
}

void enqueue_job(job *job) {
  if (num_queued + num_running == 0 || max_open_files == 0) max_open_files = open_file_budget();
  if ((job->batch->channel->flags & CHANNEL_INTERACTIVE) && bulk.length > 0)
    has_urgent_arrival = true;
  job->batch->channel->num_unfinished++;
  if (job->is_started) job->batch->channel->num_started++;
  add_to_queue(job, false);
}

void enqueue_helper(job *helper) { add_to_queue(helper, false); }

static job *start_running(job *job) {
  if (!job->is_file) count_run(job, -1);
  num_queued--;
  num_running++;
  job->is_running = true;
  return job;
}

job *dequeue_job(int64_t *out_retry_ns) {
  *out_retry_ns = 0;
  if (num_queued == 0) return NULL;
  bool is_bulk_turn = num_turns % BULK_TURN_INTERVAL == 0;
  job *job = take_turn(is_bulk_turn ? &bulk : &interactive, out_retry_ns);
  if (!job) job = take_turn(is_bulk_turn ? &interactive : &bulk, out_retry_ns);
  if (!job) return NULL;
  num_turns++;
  return start_running(job);
}

static job *pop_run(job_list *list, unsigned family) {
  job *before = NULL;
  for (job *each = list->first; each; before = each, each = each->next) {
    if (each->is_file || family_of(each) != family) continue;
    *(before ? &before->next : &list->first) = each->next;
    if (list->last == each) list->last = before;
    return each;
  }
  return NULL;
}

// As `take_from`. A run that has started holds only its state, so any number may be paused.
static job *take_run_from(channel *channel, unsigned family, bool is_contested) {
  job *run = channel->takes_fresh_next ? pop_run(&channel->fresh, family) : NULL;
  if (!run) run = pop_run(&channel->paused, family);
  if (!run) run = pop_run(&channel->fresh, family);
  if (!run) return NULL;
  if (is_contested && (channel->flags & CHANNEL_INTERACTIVE)) {
    channel->takes_fresh_next = run->is_started;
  }
  if (!run->is_started) set_started(run, true);
  return run;
}

// Only a channel that wins a contest loses its place, or one family's turns would upset another's.
static job *take_run_turn(line *line, unsigned family, bool is_contested) {
  channel *before = NULL;
  for (unsigned left = line->length; left > 0; left--) {
    channel **link = before ? &before->next_in_line : &line->first;
    channel *each = *link;
    job *run = take_run_from(each, family, is_contested);
    bool has_more = each->fresh.first || each->paused.first;
    if (run && (is_contested || !has_more)) {
      *link = each->next_in_line;
      if (line->last == each) line->last = before;
      line->length--;
      each->is_in_line = false;
      if (has_more) join_line(each);
    }
    if (run) return run;
    before = each;
  }
  return NULL;
}

job *dequeue_run(unsigned family, bool is_contested) {
  static unsigned num_contests[MAX_FAMILIES];
  bool is_bulk_turn = is_contested && ++num_contests[family] % BULK_TURN_INTERVAL == 0;
  job *run = take_run_turn(is_bulk_turn ? &bulk : &interactive, family, is_contested);
  if (!run) run = take_run_turn(is_bulk_turn ? &interactive : &bulk, family, is_contested);
  return run ? start_running(run) : NULL;
}

static void deliver(job *done) {
  channel *channel = done->batch->channel;
  job *next_reader = release_disk(done);
  if (next_reader) add_to_queue(next_reader, true);
  if (done->status == JOB_OFFERED) {
    channel->num_started--;  // It has no buffer yet, but its file stays open.
  } else {
    set_started(done, false);
  }

  mailbox *mailbox = channel->mailbox;
  push_last(&mailbox->finished, done);
  mailbox->num_finished++;
  bool is_urgent = --channel->num_unfinished == 0 || (channel->flags & CHANNEL_INTERACTIVE) ||
                   done->status == JOB_OFFERED || done->is_hashed_elsewhere;
  // Someone waits for a run, and for the last of a batch of descriptors.
  if (!done->key && done->status != JOB_OFFERED) {
    is_urgent |= !done->is_file || --done->batch->num_descriptors == 0;
  }
  if (!mailbox->is_notified && (is_urgent || mailbox->num_finished >= NOTIFY_COUNT)) {
    mailbox->is_notified = true;
    mailbox->notify(mailbox);
  }
}

void deliver_offered_job(job *job) {
  job->batch->channel->num_unfinished++;
  job->batch->channel->num_started++;
  deliver(job);
}

// The program has more files open than the budget allows for: wait for one of ours to close.
static void wait_for_descriptor(job *job) {
  if (num_open_files == 1) return deliver(job);
  set_started(job, false);
  max_open_files = num_open_files;
  add_to_queue(job, true);
}

void regain_descriptor(void) {
  if (max_open_files < open_file_budget()) max_open_files++;
}

void go_on_with(job *job) {
  if (job) add_to_queue(job, true);
}

void return_job(job *job, step_result why) {
  num_running--;
  job->is_running = false;
  switch (why) {
    case STEP_FINISHED:
      if (!job->leader) deliver(job);
      return;
    case STEP_NO_DESCRIPTORS:
      return wait_for_descriptor(job);
    case STEP_WANTS_DISK:
      return go_on_with(request_disk(job));
    case STEP_WANTS_HELPER:
      return;
    case STEP_THROTTLED:
      go_on_with(offer_disk(job));
      return add_to_queue(job, false);
    case STEP_FED:
      return add_to_queue(job, false);
  }
}

bool is_caller_behind(const job *job) {
  const channel *channel = job->batch->channel;
  return (channel->flags & CHANNEL_INTERACTIVE) &&
         (channel->mailbox->is_notified || bulk.length > 0);
}

bool has_rivals(const job *job) {
  const channel *channel = job->batch->channel;
  if (interactive.length > 0) return true;
  bool is_in_bulk_line = channel->is_in_line && line_of(channel) == &bulk;
  return bulk.length > (is_in_bulk_line ? 1u : 0u);
}
