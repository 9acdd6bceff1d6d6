#ifndef DIGESTD_TIMING_H
#define DIGESTD_TIMING_H

#include <time.h>

static inline double cpu_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec + now.tv_nsec * 1e-9;
}

// The least CPU time that the statement takes in so many tries: other processes can only add to it.
#define BEST_SECONDS(num_tries, statement)        \
  ({                                              \
    double best = 1e9;                            \
    for (int try = 0; try < (num_tries); try++) { \
      double started = cpu_seconds();             \
      statement;                                  \
      double seconds = cpu_seconds() - started;   \
      if (seconds < best) best = seconds;         \
    }                                             \
    best;                                         \
  })

#endif
