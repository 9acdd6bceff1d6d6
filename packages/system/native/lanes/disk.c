#include "disk.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "../os/os.h"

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

static disk *identify(uint64_t device) {
  char name[DISK_NAME_BYTES] = "";
  const char *forced = getenv("DIGESTD_DISKS");
  if (forced && strcmp(forced, "solid") == 0) return NULL;
  if (forced && strcmp(forced, "spinning") == 0) {
    snprintf(name, sizeof name, "%llu", (unsigned long long)device);
  } else {
    name_spinning_disk_of(device, name);
  }
  if (!name[0]) return NULL;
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
