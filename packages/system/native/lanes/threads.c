#include "threads.h"

#include <sched.h>
#include <stdlib.h>
#include <time.h>

#include "../hash/dispatch.h"
#include "file.h"
#include "helpers.h"
#include "register.h"
#include "step.h"

// How long jobs run before others get a turn.
#define SLICE_NS 2000000
// With every core hashing, a woken event loop would wait several milliseconds for the scheduler.
#define YIELD_INTERVAL_NS 250000
// A thread that was kept from its core for this long shows that the machine is under load. Runs are
// then packed for a while: they fill lanes before they spread over threads.
#define PREEMPTED_NS 1000000
#define PACKING_NS 200000000
#define IDLE_EXIT_NS 5000000000
#define MAX_WAITING_THREADS 64
#define STACK_BYTES (512 * 1024)

// `io_ticket` is odd during a system call on a file, and differs for each such call.
#define LEFT_BEHIND UINT64_MAX

typedef struct worker {
  // Changed under the lock only, so that a rescue can read it.
  lane_register lanes;
  _Atomic uint64_t io_ticket;
  job *io_job;
  uint64_t ticket_last_seen;
  int64_t left_behind_ns;
  // As of its last look at the queue.
  unsigned idle_threads, run_arrivals;
  bool is_packing;
  struct worker *next;
} worker;

static pthread_cond_t work_arrived = PTHREAD_COND_INITIALIZER;
static worker *workers;
static unsigned thread_limit = 1;
// Awake threads include the waking: those that were started or signalled, and have yet to look.
static unsigned num_awake, num_waking, num_asleep, num_signalled, num_left_behind;
static int64_t packs_until_ns;
static uint64_t lanes_filled, lanes_offered;

static void *work(void *argument);

static bool start_thread(void) {
  worker *self = calloc(1, sizeof *self);
  if (!self) return false;
  bool has_started = start_quiet_thread(work, self, STACK_BYTES);
  if (has_started) {
    self->next = workers;
    workers = self;
  } else {
    free(self);
  }
  return has_started;
}

bool wake_threads(void) {
  while (num_waking < num_queued && num_awake < thread_limit) {
    if (num_asleep > num_signalled) {
      num_signalled++;
      pthread_cond_signal(&work_arrived);
    } else if (!start_thread()) {
      return num_awake > 0;
    }
    num_awake++;
    num_waking++;
  }
  return true;
}

void set_thread_limit(unsigned limit) { thread_limit = limit; }

static void hand_back(job *job, step_result why) {
  bool is_helper = job->leader != NULL;
  return_job(job, why);
  if (why == STEP_WANTS_HELPER) go_on_with(park_leader(job));
  if (why == STEP_FINISHED && is_helper) go_on_with(finish_helper(job));
}

static void give_back(worker *self, unsigned num_kept) {
  lane_register *lanes = &self->lanes;
  for (unsigned i = num_kept; i < lanes->num_jobs; i++) return_job(lanes->jobs[i], STEP_FED);
  lanes->num_jobs = num_kept;
}

static void end_slice(worker *self) {
  lane_register *lanes = &self->lanes;
  if (lanes->num_jobs == 0) return;
  if (self->is_packing || has_rivals(lanes->jobs[0]) || num_awake > thread_limit) {
    give_back(self, 0);
  } else if (num_queued == 0 && lanes->num_jobs > 1 && num_awake < thread_limit) {
    // Half as many lanes are never slower, and an idle core is faster than a shared one.
    give_back(self, (lanes->num_jobs + 1) / 2);
    wake_threads();
  }
}

static unsigned count_runs(const worker *holder, unsigned family) {
  unsigned count = 0;
  for (unsigned i = 0; i < holder->lanes.num_jobs; i++) {
    count += algorithm_family(holder->lanes.jobs[i]->batch->algorithms[0]) == family;
  }
  return count;
}

// How many more of the family's queued runs the thread can hash side by side with its own.
static unsigned room_for_runs(const worker *holder, unsigned family, unsigned num_held) {
  unsigned width = queued_runs[family].lanes, wanted = num_held + queued_runs[family].num_queued;
  // So few streams would only take turns on the kernel for one.
  if (wanted < width && pick_kernel(family, wanted)->lanes == 1) width = 1;
  unsigned room = width > num_held ? width - num_held : 0;
  unsigned free_places = MAX_LANES - holder->lanes.num_jobs;
  return room < free_places ? room : free_places;
}

static bool fit_elsewhere(const worker *self, unsigned family) {
  for (const worker *other = workers; other; other = other->next) {
    unsigned held = other != self && other->is_packing ? count_runs(other, family) : 0;
    if (held > 0 && room_for_runs(other, family, held) >= queued_runs[family].num_queued) {
      return true;
    }
  }
  return false;
}

// A thread holds a register's worth of each family, and hashes the fullest first.
static void pack_runs(worker *self) {
  static unsigned first_family;
  lane_register *lanes = &self->lanes;
  bool needs_thread = false;
  for (unsigned i = 0; i < MAX_FAMILIES; i++) {
    unsigned family = (first_family + i) % MAX_FAMILIES, queued = queued_runs[family].num_queued;
    if (queued == 0) continue;
    unsigned held = count_runs(self, family), room = room_for_runs(self, family, held);
    if (held == 0 && fit_elsewhere(self, family)) continue;
    // Two families gain nothing from one thread, unless it lets one of them wait for company.
    bool has_spare_thread = num_waking > 0 || num_awake < thread_limit;
    if (held == 0 && lanes->num_jobs > 0 && queued <= room && has_spare_thread) room = 0;
    for (unsigned taken = 0; taken < room && taken < queued; taken++) {
      lanes->jobs[lanes->num_jobs++] = dequeue_run(family, queued > room);
    }
    needs_thread |= queued > room;
  }
  first_family++;
  self->run_arrivals = num_run_arrivals;
  if (needs_thread) wake_threads();
}

static bool holds_only_runs(const lane_register *lanes) {
  for (unsigned i = 0; i < lanes->num_jobs; i++) {
    if (lanes->jobs[i]->is_file) return false;
  }
  return true;
}

// Returns when to try again, if a rate limit held jobs back.
static int64_t take_jobs(worker *self, int64_t now_ns) {
  lane_register *lanes = &self->lanes;
  self->is_packing = false;
  if (num_awake > thread_limit) return 0;
  if (now_ns < packs_until_ns && are_only_runs_queued() && holds_only_runs(lanes)) {
    self->is_packing = true;
    pack_runs(self);
    return 0;
  }
  unsigned share = (num_queued + lanes->num_jobs + num_waking) / (num_waking + 1);
  int64_t retry_ns = 0;
  while (lanes->num_jobs < share && lanes->num_jobs < register_width(lanes)) {
    job *job = dequeue_job(&retry_ns);
    if (!job) return retry_ns;
    lanes->jobs[lanes->num_jobs++] = job;
  }
  wake_threads();
  return 0;
}

// Returns false if the thread should end.
static bool sleep_until_needed(int64_t retry_ns) {
  int64_t wait_ns = retry_ns ? retry_ns - monotonic_ns() : IDLE_EXIT_NS;
  struct timespec deadline;
  clock_gettime(CLOCK_REALTIME, &deadline);
  wait_ns = (wait_ns > 0 ? wait_ns : 0) + deadline.tv_nsec;
  deadline.tv_sec += wait_ns / 1000000000;
  deadline.tv_nsec = wait_ns % 1000000000;

  num_awake--;
  num_asleep++;
  while (num_signalled == 0) {
    if (pthread_cond_timedwait(&work_arrived, &queue_lock, &deadline) == ETIMEDOUT) break;
  }
  num_asleep--;
  if (num_signalled > 0) {
    num_signalled--;
    num_waking--;
    return true;
  }
  if (!retry_ns) return false;
  num_awake++;
  return true;
}

// Returns false if the thread was left behind meanwhile, and has no job but this one.
static bool step(worker *self, job *job, step_result *out_result) {
  if (!job->is_file) {
    *out_result = job_step(job);
    return true;
  }
  uint64_t ticket = atomic_load_explicit(&self->io_ticket, memory_order_relaxed) + 1;
  self->io_job = job;
  job->idle_threads = self->lanes.num_jobs == 1 ? self->idle_threads : 0;
  atomic_store_explicit(&self->io_ticket, ticket, memory_order_release);
  *out_result = job_step(job);
  if (job->helpers && num_queued > 0) {
    pthread_mutex_lock(&queue_lock);
    wake_threads();
    pthread_mutex_unlock(&queue_lock);
  }
  return atomic_compare_exchange_strong(&self->io_ticket, &ticket, ticket + 1);
}

// Feeds and hashes, without the lock, until a job must leave or the queue needs a look.
// Returns the job that must leave, if there is one.
static job *run(worker *self, int64_t slice_end_ns, step_result *out_why) {
  lane_register *lanes = &self->lanes;
  for (;;) {
    for (unsigned i = 0; i < lanes->num_jobs; i++) {
      job *job = lanes->jobs[i];
      while (job_is_hungry(job)) {
        if (!step(self, job, out_why) || *out_why != STEP_FED) return job;
      }
    }
    advance_register(lanes);
    bool could_take_more = self->is_packing
                               ? self->run_arrivals != num_run_arrivals
                               : lanes->num_jobs < register_width(lanes) && num_queued > 0;
    if (could_take_more || has_urgent_arrival || monotonic_ns() >= slice_end_ns) return NULL;
  }
}

static void retire(worker *self) {
  worker **link = &workers;
  while (*link != self) link = &(*link)->next;
  *link = self->next;
  free(self);
}

static void *work(void *argument) {
  worker *self = argument;
  int64_t slice_end_ns = 0, last_yield_ns = 0;
  bool should_yield = false;
  name_this_thread("digestd-lanes");
  pthread_mutex_lock(&queue_lock);
  num_waking--;
  for (;;) {
    int64_t now_ns = monotonic_ns();
    if (now_ns >= slice_end_ns || has_urgent_arrival) {
      has_urgent_arrival = false;
      end_slice(self);
      slice_end_ns = now_ns + SLICE_NS;
    }
    int64_t retry_ns = take_jobs(self, now_ns);
    self->idle_threads = num_awake < thread_limit ? thread_limit - num_awake : 0;
    // Under the lock, so that whoever collects the last job finds no folder open.
    if (num_queued == 0 || self->lanes.num_jobs == 0) close_last_folder();
    if (self->lanes.num_jobs == 0) {
      if (sleep_until_needed(retry_ns)) continue;
      break;
    }

    // A file's job waits for other things than a core.
    bool is_timed = holds_only_runs(&self->lanes);
    pthread_mutex_unlock(&queue_lock);
    int64_t cpu_before_ns = is_timed ? thread_cpu_ns() : 0;
    if (should_yield && now_ns - last_yield_ns >= YIELD_INTERVAL_NS) {
      sched_yield();
      last_yield_ns = monotonic_ns();
    }
    step_result why;
    job *leaving = run(self, slice_end_ns, &why);
    bool was_preempted =
        is_timed && monotonic_ns() - now_ns - (thread_cpu_ns() - cpu_before_ns) > PREEMPTED_NS;
    pthread_mutex_lock(&queue_lock);
    if (was_preempted) packs_until_ns = monotonic_ns() + PACKING_NS;
    lanes_filled += self->lanes.lanes_filled;
    lanes_offered += self->lanes.lanes_offered;
    self->lanes.lanes_filled = self->lanes.lanes_offered = 0;
    should_yield = leaving && is_caller_behind(leaving);
    if (leaving) {
      remove_from_register(&self->lanes, leaving);
      hand_back(leaving, why);
    }
    if (self->io_ticket == LEFT_BEHIND) {
      num_left_behind--;
      wake_threads();
      break;
    }
  }
  close_last_folder();
  retire(self);
  pthread_mutex_unlock(&queue_lock);
  return NULL;
}

static void leave_behind(worker *blocked) {
  lane_register *lanes = &blocked->lanes;
  remove_from_register(lanes, blocked->io_job);
  give_back(blocked, 0);
  lanes->jobs[lanes->num_jobs++] = blocked->io_job;
  blocked->left_behind_ns = monotonic_ns();
  num_left_behind++;
  num_awake--;
}

// Ends the queued jobs on this thread, with EAGAIN. It lets go of the lock meanwhile.
static void fail_queued_jobs(void) {
  int64_t retry_ns;
  for (job *job; (job = dequeue_job(&retry_ns));) {
    job->batch->lacks_thread = true;
    job->batch->is_cancelled = true;
    pthread_mutex_unlock(&queue_lock);
    step_result why = job_step(job);
    pthread_mutex_lock(&queue_lock);
    hand_back(job, why);
  }
}

void tend_threads(void) {
  for (worker *each = workers; each && num_left_behind < MAX_WAITING_THREADS; each = each->next) {
    uint64_t ticket = each->io_ticket;
    bool is_blocked = ticket != LEFT_BEHIND && ticket % 2 == 1 && ticket == each->ticket_last_seen;
    each->ticket_last_seen = ticket;
    if (is_blocked && atomic_compare_exchange_strong(&each->io_ticket, &ticket, LEFT_BEHIND)) {
      leave_behind(each);
    }
  }
  if (!wake_threads()) fail_queued_jobs();
}

thread_counts count_threads(int64_t stuck_after_ns) {
  thread_counts counts = {.threads = num_awake + num_asleep - num_signalled,
                          .lanes_filled = lanes_filled,
                          .lanes_offered = lanes_offered};
  for (const worker *each = workers; each; each = each->next) {
    if (each->io_ticket == LEFT_BEHIND) {
      counts.waiting_threads++;
      counts.stuck_threads += monotonic_ns() - each->left_behind_ns >= stuck_after_ns;
    } else if (each->lanes.num_jobs > 0) {
      counts.busy_threads++;
      unsigned width = register_width(&each->lanes), jobs = each->lanes.num_jobs;
      counts.busy_lanes += jobs < width ? jobs : width;
      counts.lanes += width;
    }
  }
  return counts;
}
