// What a file is stored on. Many files at once ruin a spinning disk, so one job at a time has it.
#ifndef DIGESTD_DISK_H
#define DIGESTD_DISK_H

#include "job.h"

// NULL unless the device is known to spin. Partitions of one disk give the same one.
disk *find_spinning_disk(uint64_t device);
bool disk_has_waiters(const disk *disk);

// These three need the queue's lock. Each returns the job that may now read, if there is one.
// The job takes the disk, keeps it, or waits for it.
job *request_disk(job *job);
// The job keeps the disk, if it has it, unless another caller's job can use it now.
job *offer_disk(job *job);
job *release_disk(job *job);

#endif
