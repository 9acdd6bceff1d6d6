// The jobs that one thread hashes side by side.
#ifndef DIGESTD_REGISTER_H
#define DIGESTD_REGISTER_H

#include "job.h"

typedef struct {
  // Oldest first.
  job *jobs[MAX_LANES];
  unsigned num_jobs;
  // For each family, how often in a row it had work and another ran.
  uint8_t times_passed_over[MAX_FAMILIES];
  // Summed over the kernels' passes: the lanes that had a stream, and those of the widest kernel.
  uint32_t lanes_filled, lanes_offered;
} lane_register;

// How many jobs fill the widest kernel that those in the register use.
unsigned register_width(const lane_register *lanes);
void remove_from_register(lane_register *lanes, const job *job);
// Runs one kernel until one of its streams is hungry. No job may be hungry.
void advance_register(lane_register *lanes);

#endif
