// Decides which kernel runs, for each family and each count of busy lanes.
#ifndef DIGESTD_DISPATCH_H
#define DIGESTD_DISPATCH_H

#include "kernel.h"

typedef enum { KERNEL_UNSUPPORTED, KERNEL_IDLE, KERNEL_USED, KERNEL_FAILED } kernel_status;
extern const char *const KERNEL_STATUS_NAMES[];

typedef struct {
  const kernel *by_count[MAX_LANES + 1];
  // In the order of the family's kernels.
  kernel_status status[MAX_KERNELS];
  unsigned best_lanes;
} kernel_plan;

// NULL until select_kernels has succeeded. The first call for a family checks its kernels.
const kernel_plan *plan_family(family_id family);

// These two take a family that has its plan, and a count from 1 to MAX_LANES.
const kernel *pick_kernel(family_id family, size_t count);
// Runs `count` lanes, at most the kernel's. Both arrays need room for all of the kernel's lanes.
void run_kernel(const kernel *chosen, void *chains[], const uint8_t *data[], size_t count,
                size_t num_blocks, size_t block_bytes);

// Whether the kernel gives what the family's reference twin gives, with all lanes distinct.
bool matches_reference(const kernel_family *family, const kernel *candidate);

#endif
