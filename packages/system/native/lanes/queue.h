// The one queue of the process: which job runs next. Every function needs `queue_lock`.
#ifndef DIGESTD_QUEUE_H
#define DIGESTD_QUEUE_H

#include <pthread.h>

#include "job.h"

extern pthread_mutex_t queue_lock;

// Where finished jobs wait for the JavaScript thread that submitted them.
struct mailbox {
  job_list finished;
  unsigned num_finished;
  bool is_notified;
  // Called on any thread, with the lock held.
  void (*notify)(mailbox *);
};

// The count of jobs in the queue. Safe to read without the lock.
extern atomic_uint num_queued;
// Set when an interactive job is submitted. The thread that clears it ends its slice early.
extern atomic_bool has_urgent_arrival;

// A run is a job of bytes in memory. This counts each time that one is queued, and is safe to read
// without the lock.
extern atomic_uint num_run_arrivals;

typedef struct {
  unsigned num_queued, lanes;
} family_runs;

// By family.
extern family_runs queued_runs[MAX_FAMILIES];
bool are_only_runs_queued(void);
// The next run of this family in fair order. With `is_contested`, others must wait for it.
job *dequeue_run(unsigned family, bool is_contested);

// Takes a new job, or one that was offered.
void enqueue_job(job *job);
void enqueue_helper(job *helper);
// The next job in fair order. If there is none, `out_retry_ns` is when a rate limit ends, or 0.
job *dequeue_job(int64_t *out_retry_ns);
// Takes a job back from a thread: STEP_FED for one that only gives way to others. A helper that
// has finished, and a leader that waits for one, are only counted out.
void return_job(job *job, step_result why);
// Puts a job that was waiting at the front of its channel. It may be NULL.
void go_on_with(job *job);
// For an offered job that the caller's thread has finished.
void deliver_offered_job(job *job);
// Call it now and then: descriptors that the program was using may have come free.
void regain_descriptor(void);
// Whether the job is interactive, and its caller may be waiting for the core that this thread has.
bool is_caller_behind(const job *job);
// Whether a running job should go back to the queue at the end of a slice.
bool has_rivals(const job *job);

#endif
