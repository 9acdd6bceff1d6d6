// The lane threads. They start on demand, and end when they have been idle for a while.
// Every function needs `queue_lock`.
#ifndef DIGESTD_THREADS_H
#define DIGESTD_THREADS_H

#include "queue.h"

typedef struct {
  unsigned threads, busy_threads, lanes, busy_lanes;
  // Threads that were left to wait for a slow file, and those of them that have waited long.
  unsigned waiting_threads, stuck_threads;
  // As in a register, since the process began.
  uint64_t lanes_filled, lanes_offered;
} thread_counts;

void set_thread_limit(unsigned limit);
// Call after queueing jobs. Returns false if there is no thread, and none can be started.
bool wake_threads(void);
// A thread that has been in one system call since the last call of this is left to it: its other
// jobs go back to the queue, and a new thread takes its place. With no thread to be had, they fail.
void tend_threads(void);
thread_counts count_threads(int64_t stuck_after_ns);

#endif
