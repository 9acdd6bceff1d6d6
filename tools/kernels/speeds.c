// Prints the speed of every kernel that this CPU runs, beside the figure in catalog.c.
#include <stdio.h>

#include "../../packages/system/native/hash/dispatch.h"
#include "timing.h"

#define LANE_BYTES 16384
#define NUM_TURNS 60
#define NUM_TRIES 4

int main(void) {
  static _Alignas(64) uint8_t input[MAX_LANES][LANE_BYTES + 64], words[MAX_LANES][MAX_CHAIN_BYTES];
  void *chains[MAX_LANES];
  const uint8_t *data[MAX_LANES];
  for (int lane = 0; lane < MAX_LANES; lane++) {
    chains[lane] = words[lane];
    data[lane] = memset(input[lane], lane, LANE_BYTES);
  }
  select_kernels("");
  core_kind core = detect_cpu().core;
  printf("%-12s %-10s %5s %8s %8s\n", "family", "set", "lanes", "MB/s", "catalog");
  for (family_id id = 0; id < NUM_FAMILIES; id++) {
    const kernel_family *family = &FAMILIES[id];
    size_t num_blocks = LANE_BYTES / family->block_bytes;
    const kernel *kernels = family->kernels;
    double seconds[MAX_KERNELS] = {0};
    // In turns, so that a slow spell of a shared core hits all kernels alike.
    for (int turn = 0; turn < NUM_TURNS; turn++) {
      for (size_t i = 0; kernels[i].run; i++) {
        if (plan_family(id)->status[i] == KERNEL_UNSUPPORTED) continue;
        seconds[i] +=
            BEST_SECONDS(NUM_TRIES, kernels[i].run(chains, data, num_blocks, family->block_bytes));
      }
    }
    for (size_t i = 0; kernels[i].run; i++) {
      if (seconds[i] == 0) continue;
      double bytes = (double)NUM_TURNS * kernels[i].lanes * num_blocks * family->block_bytes;
      printf("%-12s %-10s %5u %8.0f %8u\n", family->name, kernels[i].set->name, kernels[i].lanes,
             bytes / seconds[i] / 1e6, kernels[i].speed[core]);
    }
  }
  return 0;
}
