// Prints the speed of every kernel that this CPU runs, beside the figure in catalog.c.
#include <stdio.h>

#include "../../packages/engines/native/hash/dispatch.h"
#include "timing.h"

#define LANE_BYTES 16384
#define NUM_TRIES 200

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
    for (size_t i = 0; family->kernels[i].run; i++) {
      const kernel *timed = &family->kernels[i];
      if (plan_family(id)->status[i] == KERNEL_UNSUPPORTED) continue;
      double seconds =
          BEST_SECONDS(NUM_TRIES, timed->run(chains, data, num_blocks, family->block_bytes));
      double bytes = timed->lanes * num_blocks * family->block_bytes;
      printf("%-12s %-10s %5u %8.0f %8u\n", family->name, timed->set->name, timed->lanes,
             bytes / seconds / 1e6, timed->speed[core]);
    }
  }
  return 0;
}
