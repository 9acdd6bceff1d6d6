#include "disk.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#endif

struct disk {
  char name[DISK_NAME_BYTES];
  job *reader;
  job_list waiters;
  atomic_bool has_waiters;
};

typedef struct known_device {
  uint64_t device;
  disk *disk;
  struct known_device *next;
} known_device;

static pthread_mutex_t devices_lock = PTHREAD_MUTEX_INITIALIZER;
static known_device *devices;

#ifdef __linux__
bool is_on_local_file_system(int fd) {
  // From statfs(2), linux/magic.h and OpenZFS.
  static const uint32_t LOCAL[] = {
      0xEF53 /* ext2 to ext4 */, 0x58465342 /* XFS */,      0x9123683E /* Btrfs */,
      0x01021994 /* tmpfs */,    0x794C7630 /* overlay */,  0x2FC12FC1 /* ZFS */,
      0xF2F52010 /* F2FS */,     0xCA451A4E /* bcachefs */, 0x4D44 /* FAT */,
      0x2011BAB0 /* exFAT */,    0x73717368 /* SquashFS */, 0xE0F5E1E2 /* EROFS */,
      0x9660 /* ISO 9660 */,     0x858458F6 /* ramfs */,
  };
  struct statfs file_system;
  if (fstatfs(fd, &file_system) != 0) return false;
  for (size_t i = 0; i < sizeof LOCAL / sizeof *LOCAL; i++) {
    if ((uint32_t)file_system.f_type == LOCAL[i]) return true;
  }
  return false;
}

static bool starts_with(const char *folder, const char *attribute, const char *wanted) {
  char path[PATH_MAX + 32], text[32] = "";
  snprintf(path, sizeof path, "%s/%s", folder, attribute);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  bool is_read = read(fd, text, sizeof text - 1) > 0;
  close(fd);
  return is_read && strncmp(text, wanted, strlen(wanted)) == 0;
}

// Virtual disks claim to spin whatever is behind them.
static bool is_virtual(const char *folder) {
  const char *name = strrchr(folder, '/');
  return strstr(folder, "/virtio") || strstr(name, "/xvd") || strstr(name, "/loop") ||
         strstr(name, "/nbd") || strstr(name, "/rbd") ||
         starts_with(folder, "device/vendor", "Msft") ||
         starts_with(folder, "device/vendor", "VMware") ||
         starts_with(folder, "device/model", "QEMU") || starts_with(folder, "device/model", "VBOX");
}

void name_spinning_disk(const char *link, char name[DISK_NAME_BYTES]) {
  char folder[PATH_MAX], below[2 * PATH_MAX];
  if (!realpath(link, folder)) return;
  // A partition's folder is inside its disk's.
  if (starts_with(folder, "partition", "")) *strrchr(folder, '/') = 0;

  bool is_stacked = false;
  snprintf(below, sizeof below, "%s/slaves", folder);
  DIR *slaves = opendir(below);
  for (const struct dirent *entry; slaves && (entry = readdir(slaves));) {
    if (entry->d_name[0] == '.') continue;
    is_stacked = true;
    snprintf(below, sizeof below, "%s/slaves/%s", folder, entry->d_name);
    name_spinning_disk(below, name);
  }
  if (slaves) closedir(slaves);
  if (is_stacked || !starts_with(folder, "queue/rotational", "1") || is_virtual(folder)) return;
  const char *own = strrchr(folder, '/') + 1;
  if (!name[0] || strcmp(own, name) < 0) snprintf(name, DISK_NAME_BYTES, "%.63s", own);
}

static bool ask_system(uint64_t device, char out_name[DISK_NAME_BYTES]) {
  char link[64];
  snprintf(link, sizeof link, "/sys/dev/block/%u:%u", major(device), minor(device));
  out_name[0] = 0;
  name_spinning_disk(link, out_name);
  return out_name[0];
}
#else
bool is_on_local_file_system(int fd) { return false; }
void name_spinning_disk(const char *link, char name[DISK_NAME_BYTES]) {}
static bool ask_system(uint64_t device, char out_name[DISK_NAME_BYTES]) { return false; }
#endif

static disk *identify(uint64_t device) {
  char name[DISK_NAME_BYTES];
  const char *forced = getenv("DIGESTD_DISKS");
  if (forced && strcmp(forced, "solid") == 0) return NULL;
  if (forced && strcmp(forced, "spinning") == 0) {
    snprintf(name, sizeof name, "%llu", (unsigned long long)device);
  } else if (!ask_system(device, name)) {
    return NULL;
  }
  for (const known_device *known = devices; known; known = known->next) {
    if (known->disk && strcmp(known->disk->name, name) == 0) return known->disk;
  }
  disk *found = calloc(1, sizeof *found);
  if (found) strcpy(found->name, name);
  return found;
}

disk *find_spinning_disk(uint64_t device) {
  static _Thread_local const known_device *last;
  if (last && last->device == device) return last->disk;

  pthread_mutex_lock(&devices_lock);
  known_device *known = devices;
  while (known && known->device != device) known = known->next;
  if (!known && (known = malloc(sizeof *known))) {
    *known = (known_device){device, identify(device), devices};
    devices = known;
  }
  pthread_mutex_unlock(&devices_lock);
  last = known;
  return known ? known->disk : NULL;
}

bool disk_has_waiters(const disk *disk) { return disk->has_waiters; }

static job *give_disk(disk *disk, job *job) {
  disk->reader = job;
  disk->has_waiters = disk->waiters.first != NULL;
  if (job) {
    job->has_disk = true;
    job->disk_turn_offset = job->offset;
  }
  return job;
}

// Who should have the disk after a job of `last`, best first.
typedef enum { NEEDS_NO_READ, RIVAL, SAME_CHANNEL, OVER_RATE, NOBODY } claim;

static claim claim_of(const job *waiter, const channel *last) {
  const channel *channel = waiter->batch->channel;
  if (waiter->batch->is_cancelled) return NEEDS_NO_READ;
  if (is_over_rate(channel)) return OVER_RATE;
  return channel == last ? SAME_CHANNEL : RIVAL;
}

// Takes the first waiter with the best claim out of the line, if that claim beats `to_beat`.
static job *take_waiter(disk *disk, const channel *last, claim to_beat) {
  job *best = NULL;
  for (job *waiter = disk->waiters.first; waiter; waiter = waiter->next) {
    claim its = claim_of(waiter, last);
    if (its >= to_beat) continue;
    best = waiter;
    to_beat = its;
  }
  job_list others = {0};
  for (job *waiter; (waiter = pop_first(&disk->waiters));) {
    if (waiter != best) push_last(&others, waiter);
  }
  disk->waiters = others;
  return best;
}

job *offer_disk(job *reader) {
  if (!reader->has_disk) return NULL;
  job *rival = take_waiter(reader->disk, reader->batch->channel, SAME_CHANNEL);
  if (!rival) return NULL;
  reader->has_disk = false;
  return give_disk(reader->disk, rival);
}

job *request_disk(job *asker) {
  disk *disk = asker->disk;
  job *reader = disk->reader;
  if (reader == asker) {
    job *rival = offer_disk(asker);
    if (!rival) return give_disk(disk, asker);
    push_first(&disk->waiters, asker);
    disk->has_waiters = true;
    return rival;
  }
  if (!reader) return give_disk(disk, asker);
  push_last(&disk->waiters, asker);
  disk->has_waiters = true;
  return !reader->is_running && is_over_rate(reader->batch->channel) ? offer_disk(reader) : NULL;
}

job *release_disk(job *reader) {
  if (!reader->has_disk) return NULL;
  reader->has_disk = false;
  return give_disk(reader->disk, take_waiter(reader->disk, reader->batch->channel, NOBODY));
}
