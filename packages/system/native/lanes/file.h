// The system calls of a file's job. Each may block for as long as the file system likes.
#ifndef DIGESTD_FILE_H
#define DIGESTD_FILE_H

#include "job.h"

// Opens the file, if it is not open, and looks at it. Returns JOB_DONE to go on, or a status.
int32_t inspect_file(job *job);
// The rest is not in the cache, and the job must first get its turn on a spinning disk.
#define WAITS_FOR_DISK 1
// Reads until the buffer is full or the file ends. Returns 0, WAITS_FOR_DISK or a negated errno.
int32_t fill_buffer(job *job);
// Returns `status`, unless that is JOB_DONE and the last look at the file fails.
int32_t close_file(job *job, int32_t status);
// A thread keeps the folder of its last file open for the next.
void close_last_folder(void);

#endif
