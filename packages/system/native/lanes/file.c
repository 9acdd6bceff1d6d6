#include "file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/uio.h>
#include <unistd.h>

#include "disk.h"

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

#define CANCEL_CHECK_MS 100

static int64_t nanoseconds(struct timespec time) {
  // Unsigned, so that a date past the year 2262 wraps as it may, and still compares as itself.
  return (int64_t)((uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec);
}

static int32_t stat_file(int fd, file_stat *out) {
  struct stat stat;
  if (fstat(fd, &stat) != 0) return -errno;
  *out = (file_stat){
      .dev = stat.st_dev,
      .ino = stat.st_ino,
      .mtime_ns = nanoseconds(stat.st_mtim),
      .ctime_ns = nanoseconds(stat.st_ctim),
      .size = (double)stat.st_size,
      .mode = stat.st_mode,
      .nlink = (uint32_t)stat.st_nlink,
      .uid = stat.st_uid,
      .gid = stat.st_gid,
  };
  return 0;
}

// A wait in `open` cannot be cancelled. On Linux, `poll` waits for a pipe's first writer as well.
#ifdef __linux__
#define OPEN_WITHOUT_WAITING O_NONBLOCK
#else
#define OPEN_WITHOUT_WAITING 0
#endif

static int32_t open_file(job *job, int more_flags) {
  bool is_regular_only = more_flags & O_NOFOLLOW;
  int flags = O_RDONLY | O_CLOEXEC | O_NOCTTY | more_flags;
  while ((job->fd = open(job->path, flags)) < 0) {
    if (errno == EWOULDBLOCK && (flags & O_NONBLOCK)) {
      flags &= ~O_NONBLOCK;  // A regular file under a lease, as Samba takes: wait for it.
    } else if (errno != EINTR) {
      return is_regular_only && (errno == ELOOP || errno == ENXIO) ? JOB_NOT_REGULAR : -errno;
    }
  }
  return stat_file(job->fd, &job->before);
}

static int32_t open_any_file(job *job) {
  int32_t status = open_file(job, OPEN_WITHOUT_WAITING);
  if (status != 0 || !S_ISBLK(job->before.mode)) return status;
  // Opened in that way, a drive with no medium would read as an empty file.
  close(job->fd);
  return open_file(job, 0);
}

void drop_cached_pages(int fd) {
#if defined(__linux__)
  // Pages that are not yet written would stay.
  sync_file_range(fd, 0, 0,
                  SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
  posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
#elif defined(F_NOCACHE)
  fcntl(fd, F_NOCACHE, 1);
#endif
}

// Whether the file reads the same, and without waiting on a server, in any process.
static bool is_plain_local_file(const job *job) {
  if (!S_ISREG(job->before.mode)) return false;
  bool is_read_only = job->path || (fcntl(job->fd, F_GETFL) & O_ACCMODE) == O_RDONLY;
  return is_read_only && is_on_local_file_system(job->fd);
}

int32_t inspect_file(job *job) {
  const channel *channel = job->batch->channel;
  bool is_regular_only = channel->flags & CHANNEL_REGULAR_ONLY;
  int32_t status = job->fd >= 0      ? stat_file(job->fd, &job->before)
                   : is_regular_only ? open_file(job, O_NOFOLLOW | O_NONBLOCK)
                                     : open_any_file(job);
  if (status != 0) return status;

  job->is_inspected = true;
  job->is_seekable = S_ISREG(job->before.mode);
  if (is_regular_only && !job->is_seekable) return JOB_NOT_REGULAR;
  if ((channel->flags & CHANNEL_LOCAL_ONLY) && !is_plain_local_file(job)) return JOB_NOT_LOCAL;
  if (!job->is_seekable) return JOB_DONE;

  if (channel->flags & CHANNEL_BYPASS_CACHE) drop_cached_pages(job->fd);
  job->disk = find_spinning_disk(job->before.dev);
  int64_t offer_bytes = atomic_load_explicit(&channel->offer_bytes, memory_order_relaxed);
  bool is_wanted = offer_bytes >= 0 && job->before.size >= (double)offer_bytes;
  return is_wanted && is_plain_local_file(job) ? JOB_OFFERED : JOB_DONE;
}

static ssize_t read_if_cached(job *job, void *into, size_t len) {
#ifdef RWF_NOWAIT
  // Even this starts a seek, so a scan does not try while others wait for the disk.
  if ((job->batch->channel->flags & CHANNEL_INTERACTIVE) || !disk_has_waiters(job->disk)) {
    ssize_t count = preadv2(job->fd, &(struct iovec){into, len}, 1, (off_t)job->offset, RWF_NOWAIT);
    // Some kernels give 0 in the middle of a file here, so only the expected end is believed.
    if (count > 0 || (count == 0 && (double)job->offset == job->before.size)) return count;
  }
#endif
  return -1;
}

// False once the job is cancelled: what comes through a pipe after that is for its next reader.
static bool wait_for_input(const job *job) {
  for (;;) {
    int ready = poll(&(struct pollfd){.fd = job->fd, .events = POLLIN}, 1, CANCEL_CHECK_MS);
    if (job->batch->is_cancelled) return false;
    if (ready > 0) return true;
  }
}

// Returns the count, or a negated errno.
static ssize_t read_some(job *job, void *into, size_t len) {
  if (job->disk && !job->has_disk) {
    ssize_t count = read_if_cached(job, into, len);
    return count < 0 ? -EAGAIN : count;
  }
  for (bool must_wait = false;; must_wait = errno == EAGAIN) {
    if ((must_wait || !job->is_seekable) && !wait_for_input(job)) return -ECANCELED;
    // A descriptor from another process shares its offset with that process.
    ssize_t count =
        job->is_seekable ? pread(job->fd, into, len, (off_t)job->offset) : read(job->fd, into, len);
    if (count >= 0) return count;
    if (errno == ESPIPE && job->is_seekable && job->offset == 0) {
      job->is_seekable = false;
    } else if (errno != EINTR && errno != EAGAIN) {
      return -errno;
    }
  }
}

// Only a read of nothing ends a file: its size may be wrong, as in /proc, or may have changed.
int32_t fill_buffer(job *job) {
  while (!job->has_ended && job->buffered_bytes < job->buffer_bytes) {
    size_t room = job->buffer_bytes - job->buffered_bytes;
    ssize_t count = read_some(job, job->buffer + job->buffered_bytes, room);
    if (count < 0) return (int32_t)count;
    job->has_ended = count == 0;
    job->buffered_bytes += (size_t)count;
    job->offset += (uint64_t)count;
  }
  return 0;
}

int32_t close_file(job *job, int32_t status) {
  if (job->fd < 0) return status;
  unsigned flags = job->batch->channel->flags;
  if (status == JOB_DONE && !(flags & CHANNEL_WITHOUT_STATS))
    status = stat_file(job->fd, &job->after);
  if (job->is_seekable && (flags & CHANNEL_BYPASS_CACHE)) {
    drop_cached_pages(job->fd);
  }
  close(job->fd);
  job->fd = -1;
  return status;
}
