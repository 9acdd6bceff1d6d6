#include "register.h"

#include <string.h>

// Interactive work runs first, and then the fullest kernel. But a lone job of another family must
// get on too.
#define MAX_TIMES_PASSED_OVER 24

typedef struct {
  hash_stream *streams[MAX_LANES];
  unsigned num_streams, lanes;
  bool is_interactive;
} family_work;

unsigned register_width(const lane_register *lanes) {
  unsigned width = 1;
  for (unsigned i = 0; i < lanes->num_jobs; i++) {
    if (lanes->jobs[i]->batch->lanes > width) width = lanes->jobs[i]->batch->lanes;
  }
  return width;
}

void remove_from_register(lane_register *lanes, const job *job) {
  unsigned i = 0;
  while (lanes->jobs[i] != job) i++;
  lanes->num_jobs--;
  memmove(&lanes->jobs[i], &lanes->jobs[i + 1], (lanes->num_jobs - i) * sizeof *lanes->jobs);
}

// Returns a bit for each family that has work.
static unsigned gather(const lane_register *lanes, family_work out_work[MAX_FAMILIES]) {
  unsigned families = 0;
  for (unsigned i = 0; i < lanes->num_jobs; i++) {
    const job *job = lanes->jobs[i];
    for (unsigned j = 0; j < job->batch->num_algorithms; j++) {
      if (stream_is_hungry(job->streams[j])) continue;
      const hash_algorithm *algorithm = job->batch->algorithms[j];
      unsigned family = algorithm_family(algorithm);
      family_work *work = &out_work[family];
      if (!(families & 1u << family)) {
        families |= 1u << family;
        work->num_streams = 0;
        work->is_interactive = false;
        work->lanes = algorithm_lanes(algorithm);
      }
      work->is_interactive |= job->batch->channel->flags & CHANNEL_INTERACTIVE;
      if (work->num_streams < MAX_LANES) work->streams[work->num_streams++] = job->streams[j];
    }
  }
  return families;
}

static bool goes_before(const family_work *one, const family_work *other) {
  if (one->is_interactive != other->is_interactive) return one->is_interactive;
  return one->num_streams * other->lanes > other->num_streams * one->lanes;
}

void advance_register(lane_register *lanes) {
  family_work work[MAX_FAMILIES];
  unsigned families = gather(lanes, work);
  unsigned chosen = (unsigned)__builtin_ctz(families);
  for (; families; families &= families - 1) {
    unsigned family = (unsigned)__builtin_ctz(families);
    if (++lanes->times_passed_over[family] > MAX_TIMES_PASSED_OVER) {
      chosen = family;
      break;
    }
    if (goes_before(&work[family], &work[chosen])) chosen = family;
  }
  lanes->times_passed_over[chosen] = 0;
  unsigned width = work[chosen].lanes;
  lanes->lanes_filled += work[chosen].num_streams < width ? work[chosen].num_streams : width;
  lanes->lanes_offered += width;
  streams_advance(work[chosen].streams, work[chosen].num_streams);
}
