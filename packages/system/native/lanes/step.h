// A job's life: open, read, feed, and close.
#ifndef DIGESTD_STEP_H
#define DIGESTD_STEP_H

#include "job.h"

// Takes a hungry or cancelled job as far as it goes without hashing. May block on its file.
step_result job_step(job *job);

#endif
