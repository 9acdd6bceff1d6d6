#include "file.h"

#include <time.h>

#include "../files/beneath.h"
#include "../files/xattrs.h"
#include "disk.h"

#define CANCEL_CHECK_MS 100

#define SMALL_FILE_BYTES (16 * 1024)
// A write moves a file's ctime to within this of the clock, even on FAT.
#define SETTLED_AFTER_S 3

// What a thread remembers from one file of a batch for the next.
static _Thread_local struct {
  uint64_t serial;
  open_folder folder;
  bool knows_device, is_device_local;
  uint64_t device;
  bool was_small, must_touch_atime;
  const char *key;
  uint8_t early_bytes[SMALL_FILE_BYTES];
} last = {.folder = NO_OPEN_FOLDER};

void close_last_folder(void) { close_folder(&last.folder); }

static void turn_to(const batch *batch) {
  if (batch->serial == last.serial) return;
  close_last_folder();
  last.serial = batch->serial;
  last.knows_device = last.was_small = last.must_touch_atime = false;
  last.key = "";
}

static int32_t stat_file(int fd, file_stat *out) {
  return stat_descriptor(fd, out) == 0 ? 0 : -errno;
}

static bool is_beside_last(const char *key) {
  const char *slash = strrchr(key, '/');
  size_t len = slash ? (size_t)(slash + 1 - key) : 0;
  return len > 0 && strncmp(key, last.key, len) == 0 && !strchr(last.key + len, '/');
}

static int open_key(const job *job, unsigned how) {
  const batch *batch = job->batch;
  const char *key = job->key, *name;
  // A path of its own goes through its folder only where that is quicker, or the only way.
  bool is_direct = !batch->root[0] && strlen(key) < PATH_MAX &&
                   (batch->opening != OPEN_LINKED || !is_beside_last(key));
  last.key = key;
  if (is_direct) return open_to_read(ANY_PATH, key, how);
  int folder = enter_folder(&last.folder, batch->root, key, &name);
  return folder < 0 ? -1 : open_to_read(folder, name, how);
}

static int32_t open_file(job *job, unsigned how) {
  while ((job->fd = open_key(job, how)) < 0) {
    if (errno == EAGAIN && (how & (READ_NO_WAIT | READ_WAIT_LATER))) {
      // A regular file under a lease, as Samba takes: wait for it.
      how &= ~(READ_NO_WAIT | READ_WAIT_LATER);
    } else if (errno == EPERM && (how & READ_NO_ATIME)) {
      how &= ~READ_NO_ATIME;  // Only a file's owner may leave its atime alone.
      last.must_touch_atime = true;
    } else if (errno != EINTR) {
      bool is_link = errno == ELOOP && (how & READ_NO_LINK);
      bool is_socket = errno == ENXIO && job->batch->opening != OPEN_ANY;
      close_last_folder();  // Its descriptors may be the ones that were lacking.
      return is_link || is_socket ? JOB_NOT_REGULAR : -errno;
    }
  }
  return 0;
}

static int32_t open_any_file(job *job) {
  int32_t status = open_file(job, READ_WAIT_LATER);
  if (status == 0) status = stat_file(job->fd, &job->before);
  if (status != 0 || !S_ISBLK(job->before.mode)) return status;
  // Opened in that way, a drive with no medium would read as an empty file.
  close_descriptor(job->fd);
  status = open_file(job, 0);
  return status == 0 ? stat_file(job->fd, &job->before) : status;
}

// Small files come in runs, and each saves a call by being read before its `fstat`: if that shows
// no change for some seconds, it stands for the one after the read too.
static int32_t open_regular_file(job *job, ssize_t *out_early_len, bool *out_is_settled) {
  int32_t status = open_file(job, READ_NO_WAIT | (last.must_touch_atime ? 0 : READ_NO_ATIME) |
                                      (job->batch->opening == OPEN_LINKED ? 0 : READ_NO_LINK));
  if (status != 0) return status;
  time_t read_s = time(NULL);
  if (last.was_small) *out_early_len = read_at(job->fd, last.early_bytes, SMALL_FILE_BYTES, 0);
  status = stat_file(job->fd, &job->before);
  *out_is_settled = job->before.ctime_s < (double)(read_s - SETTLED_AFTER_S);
  return status;
}

// Whether the file reads the same, and without waiting on a server, in any process.
static bool is_plain_local_file(const job *job) {
  if (!S_ISREG(job->before.mode)) return false;
  return (job->key || is_read_only(job->fd)) && is_on_local_file_system(job->fd);
}

static bool has_true_size(const job *job) {
  if (!last.knows_device || last.device != job->before.dev) {
    last.knows_device = true;
    last.device = job->before.dev;
    last.is_device_local = is_on_local_file_system(job->fd);
  }
  return last.is_device_local;
}

int32_t inspect_file(job *job) {
  const channel *channel = job->batch->channel;
  opening opening = job->batch->opening;
  ssize_t early_len = -1;
  bool is_settled = false;
  turn_to(job->batch);
  int32_t status = job->fd >= 0          ? stat_file(job->fd, &job->before)
                   : opening == OPEN_ANY ? open_any_file(job)
                                         : open_regular_file(job, &early_len, &is_settled);
  last.was_small = false;
  if (status != 0) return status;

  job->is_inspected = true;
  job->is_seekable = S_ISREG(job->before.mode);
  if (opening != OPEN_ANY && !job->is_seekable) return JOB_NOT_REGULAR;
  if ((channel->flags & CHANNEL_LOCAL_ONLY) && !is_plain_local_file(job)) return JOB_NOT_LOCAL;
  if (!job->is_seekable) {
    // A range of a drive is read at its place. One of a pipe fails there.
    job->is_seekable = job->offset > 0;
    return JOB_DONE;
  }

  if (opening == OPEN_UNSEEN) {
    if (job->before.nlink > 1) return JOB_DEFERRED;
    status = append_xattrs(job->fd, NULL, &job->xattrs, &job->xattr_bytes);
    if (status != 0) return status;
  }
  if (channel->flags & CHANNEL_BYPASS_CACHE) drop_cached_pages(job->fd);
  job->disk = find_spinning_disk(job->before.dev);
  job->has_true_size = job->key && has_true_size(job);
  // The daemon, and a read before the `fstat`, take only whole files.
  if (job->batch->range_end) return JOB_DONE;
  int64_t offer_bytes = atomic_load_explicit(&channel->offer_bytes, memory_order_relaxed);
  bool is_wanted = offer_bytes >= 0 && job->before.size >= (double)offer_bytes;
  if (is_wanted && (job->has_true_size || is_plain_local_file(job))) return JOB_OFFERED;

  bool is_held_back =
      job->disk || channel->max_bytes_per_second > 0 || (channel->flags & CHANNEL_BYPASS_CACHE);
  // With `regularOnly`, no listing has said that the next path is not a device.
  bool may_read_early = job->key && (opening == OPEN_LINKED || job->batch->root[0]);
  last.was_small = is_settled && may_read_early && job->has_true_size && !is_held_back &&
                   job->before.size < SMALL_FILE_BYTES;
  job->was_read_early = last.was_small && (double)early_len == job->before.size;
  return JOB_DONE;
}

static ssize_t read_if_cached(job *job, void *into, size_t len) {
  // Even this starts a seek, so a scan does not try while others wait for the disk.
  if ((job->batch->channel->flags & CHANNEL_INTERACTIVE) || !disk_has_waiters(job->disk)) {
    ssize_t count = read_cached(job->fd, into, len, job->offset);
    // Some kernels give 0 in the middle of a file here, so only the expected end is believed.
    if (count > 0 || (count == 0 && (double)job->offset == job->before.size)) return count;
  }
  return -1;
}

// False once the job is cancelled: what comes through a pipe after that is for its next reader.
static bool wait_for_input(const job *job) {
  for (;;) {
    bool is_ready = has_input(job->fd, CANCEL_CHECK_MS);
    if (job->batch->is_cancelled) return false;
    if (is_ready) return true;
  }
}

// Returns the count, or a negated errno.
static ssize_t read_some(job *job, void *into, size_t len) {
  for (;;) {
    if (!job->is_seekable && !wait_for_input(job)) return -ECANCELED;
    // A descriptor from another process shares its offset with that process.
    ssize_t count =
        job->is_seekable ? read_at(job->fd, into, len, job->offset) : read_next(job->fd, into, len);
    if (count >= 0) return count;
    if (errno == ESPIPE && job->is_seekable && job->offset == 0) {
      job->is_seekable = false;
    } else if (errno == EAGAIN && S_ISREG(job->before.mode)) {
      // `poll` calls a regular file ready at all times. This one gets one blocking read, as any
      // other tool would have made. A stranger's descriptor keeps its flags.
      if (!job->key || !start_blocking(job->fd)) return -EAGAIN;
    } else if (errno != EINTR && errno != EAGAIN) {
      return -errno;
    }
  }
}

// A read of nothing ends a file: its size may be wrong, as in /proc, or may have changed. On a
// local file system, a short read that stops at the size does too, which saves a small file one
// call.
int32_t fill_buffer(job *job) {
  // Still in the step that opened it, and so on the same thread.
  if (job->was_read_early) {
    job->offset = job->buffered_bytes = (size_t)job->before.size;
    memcpy(job->buffer, last.early_bytes, job->buffered_bytes);
    job->has_ended = true;
  }
  while (!job->has_ended && job->buffered_bytes < job->buffer_bytes) {
    uint8_t *into = job->buffer + job->buffered_bytes;
    size_t room = job->buffer_bytes - job->buffered_bytes;
    uint64_t range_end = job->batch->range_end;
    if (range_end && range_end - job->offset < room) room = (size_t)(range_end - job->offset);
    bool lacks_disk = job->disk && !job->has_disk;
    ssize_t count = lacks_disk ? read_if_cached(job, into, room) : read_some(job, into, room);
    if (count < 0) return lacks_disk ? WAITS_FOR_DISK : (int32_t)count;
    bool is_at_size = (double)(job->offset + (uint64_t)count) == job->before.size;
    job->has_ended = count == 0 || (job->has_true_size && (size_t)count < room && is_at_size);
    job->buffered_bytes += (size_t)count;
    job->offset += (uint64_t)count;
    if (job->offset == range_end) job->has_ended = true;
  }
  return 0;
}

int32_t close_file(job *job, int32_t status) {
  if (job->fd < 0) return status;
  unsigned flags = job->batch->channel->flags;
  job->after = job->before;
  if (status == JOB_DONE && !job->was_read_early) status = stat_file(job->fd, &job->after);
  if (job->is_seekable && (flags & CHANNEL_BYPASS_CACHE)) {
    drop_cached_pages(job->fd);
  }
  close_descriptor(job->fd);
  job->fd = -1;
  return status;
}
