// Idle threads help with one large file. For a tree digest they hash whole stretches of it. For any
// other they read ahead, so that the one thread that can hash does nothing else.
//
// A helper is a job like any other, so it takes its turn, and can block or be cancelled. The leader
// uses only stretches that were read in full: it meets the end of the file, and any error, itself.
#ifndef DIGESTD_HELPERS_H
#define DIGESTD_HELPERS_H

#include "job.h"

// Gives a hungry job helpers, if that pays now.
void consider_helpers(job *leader);
// Feeds the leader, or has it wait. Once the helpers are gone, returns STEP_FINISHED.
step_result step_leader(job *leader);
step_result step_helper(job *helper);

// These two need the queue's lock. Each returns the leader if it should be queued.
job *park_leader(job *leader);
job *finish_helper(job *helper);

#endif
