// The units of work of the lane threads. A job carries all that it needs, its read buffer too, so
// it can move between threads at any point.
#ifndef DIGESTD_JOB_H
#define DIGESTD_JOB_H

#include <stdatomic.h>

#include "../files/growing_bytes.h"
#include "../hash/stream.h"
#include "../os/os.h"

#define MAX_JOB_ALGORITHMS 8
#define CACHE_LINE_BYTES 64

// A job's status is one of these, or a negated errno. src/files/table.ts has the same numbers.
enum {
  JOB_DONE = 0,
  // The file is open and unread, and waits for resume_job.
  JOB_OFFERED = 1,
  JOB_CANCELLED = 2,
  JOB_NOT_REGULAR = 3,
  JOB_NOT_LOCAL = 4,
  JOB_BAD_STATE = 5,
  JOB_DEFERRED = 6,
};

// pool/lane-channel.ts has the same numbers, here and below.
enum { CHANNEL_INTERACTIVE = 1, CHANNEL_LOCAL_ONLY = 2, CHANNEL_BYPASS_CACHE = 4 };

// `Opening` in src/files/place.ts describes each.
typedef enum { OPEN_ANY, OPEN_LINKED, OPEN_REGULAR, OPEN_UNSEEN } opening;

typedef struct job job;
typedef struct helper_group helper_group;
typedef struct disk disk;
typedef struct mailbox mailbox;

typedef struct {
  job *first, *last;
} job_list;

// One caller's line in the queue. Channels take turns, whatever the length of each.
typedef struct channel {
  unsigned flags;
  double max_bytes_per_second;
  mailbox *mailbox;
  // Local files of this size or more are offered to the caller, for the daemon. Negative: none.
  _Atomic int64_t offer_bytes;
  _Atomic uint64_t bytes_read;
  // With a rate limit: when the bytes read so far will have been paid for.
  _Atomic int64_t paid_ns;

  // Under the queue's lock.
  job_list fresh, paused;
  unsigned num_started, num_unfinished;
  bool takes_fresh_next, is_in_line;
  struct channel *next_in_line;
} channel;

typedef struct {
  const uint8_t *data;
  size_t len;
} span;

// Jobs that were submitted together: files, or one run of bytes.
typedef struct {
  uint32_t id;
  channel *channel;
  atomic_bool is_cancelled;
  // It was cancelled because the system gives no thread to run it on.
  atomic_bool lacks_thread;
  _Atomic uint64_t bytes_read;
  const hash_algorithm *algorithms[MAX_JOB_ALGORITHMS];
  unsigned num_algorithms;
  // The most lanes that any of the algorithms can fill.
  unsigned lanes;
  // For files that have keys. No two batches have the same serial number.
  const char *root;
  opening opening;
  uint64_t serial;
  // Only the bytes from the start up to the end are hashed. An end of 0 stands for the whole file.
  uint64_t range_start, range_end;
  // For bytes. The state is the one to go on from, if it has a length.
  const span *spans;
  size_t num_spans;
  span state;
  bool wants_state;
  // For descriptors: those that are yet to finish. Under the queue's lock.
  unsigned num_descriptors;
} batch;

struct job {
  job *next;
  batch *batch;
  // Its place in the batch, and for a file its row in the caller's table.
  uint32_t index, row;
  int32_t status;
  // A file has a key to open, or else a descriptor, which the job owns. Bytes have neither.
  const char *key;
  int fd;
  bool is_file, is_started, is_inspected, is_seekable, has_ended;
  // Offered, and not yet resumed. Only the JavaScript thread touches this.
  bool is_with_caller;
  // The caller has had the file hashed, and all that is left is to close it. With no output in the
  // job, the caller keeps the result.
  bool is_hashed_elsewhere;
  uint64_t offset;
  size_t span_index, span_offset;

  void *memory;
  hash_stream *streams[MAX_JOB_ALGORITHMS];
  uint8_t *buffer;
  size_t buffer_bytes, buffered_bytes;

  // A short read that ends at the file's size is known to be its end.
  bool has_true_size;
  // All of it was read before its first `fstat`.
  bool was_read_early;
  // Set for a file on a spinning disk.
  disk *disk;
  bool has_disk;
  uint64_t disk_turn_offset;

  // It is on a thread. Under the queue's lock.
  bool is_running;
  // How many threads could help, if its own has no other job.
  unsigned idle_threads;
  // Each of a job's helpers has the job as its leader.
  helper_group *helpers;
  job *leader;

  file_stat before, after;
  growing_bytes xattrs;
  int32_t xattr_bytes;
  uint8_t *output;
  uint32_t output_len;
};

static inline uint8_t *next_cache_line(uint8_t *at) {
  return at + -(uintptr_t)at % CACHE_LINE_BYTES;
}

static inline void push_last(job_list *list, job *job) {
  job->next = NULL;
  *(list->first ? &list->last->next : &list->first) = job;
  list->last = job;
}

static inline void push_first(job_list *list, job *job) {
  if (!list->first) list->last = job;
  job->next = list->first;
  list->first = job;
}

static inline job *pop_first(job_list *list) {
  job *job = list->first;
  if (job) list->first = job->next;
  return job;
}

typedef enum {
  // Its streams have bytes to hash.
  STEP_FED,
  // It has a status, and holds no memory. Only an offered file is still open.
  STEP_FINISHED,
  // Its channel has read all that its rate allows.
  STEP_THROTTLED,
  STEP_WANTS_DISK,
  STEP_WANTS_HELPER,
  STEP_NO_DESCRIPTORS,
} step_result;

// Whether the channel has read all that its rate allows so far.
bool is_over_rate(const channel *channel);
bool job_is_hungry(const job *job);

void feed_streams(job *job, const uint8_t *data, size_t len);
void count_bytes(const job *job, size_t len);

int64_t monotonic_ns(void);

#endif
