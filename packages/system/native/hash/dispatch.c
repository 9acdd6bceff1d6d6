#include "dispatch.h"

#include <pthread.h>
#include <stdatomic.h>

const char *const KERNEL_STATUS_NAMES[] = {"unsupported", "idle", "used", "failed"};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_selected;
static cpu_info cpu;
static const kernel_set *forced_set;
static kernel_plan plans[NUM_FAMILIES];
static atomic_bool is_planned[NUM_FAMILIES];

static bool is_supported(const kernel_set *set) {
  return (cpu.features & set->needs) == set->needs;
}

static const char *force_set(const char *name) {
  for (const kernel_set *const *set = KERNEL_SETS; *set; set++) {
    if (strcmp((*set)->name, name) != 0) continue;
    if (!is_supported(*set)) return "this machine cannot run those kernels";
    forced_set = *set;
    return NULL;
  }
  return "it must be one of avx512, avx512vl, avx2, shani, clmul, neon, armv8, baseline, openssl, "
         "portable, reference and off";
}

const char *select_kernels(const char *choice) {
  const char *problem = NULL;
  pthread_mutex_lock(&lock);
  if (!is_selected) {
    cpu = detect_cpu();
    if (find_openssl()) cpu.features |= CPU_OPENSSL;
    if (*choice) problem = force_set(choice);
    is_selected = !problem;
  }
  pthread_mutex_unlock(&lock);
  return problem;
}

// The bytes a second that `count` streams get from a kernel. A forced set wins wherever it has a
// fitting kernel, and lanes of other sets stay out. Each of its kernels gets the count that just
// fills it, so that a test can reach them all.
static double merit(const kernel *candidate, unsigned count) {
  if (count == 1 && candidate->lanes > 1) return 0;
  double filled = count < candidate->lanes ? (double)count / candidate->lanes : 1;
  double speed = candidate->speed[cpu.core] * filled;
  if (!forced_set) return speed;
  if (candidate->set != forced_set) return candidate->lanes == 1 ? speed : 0;
  return (count == candidate->lanes ? 2e9 : 1e9) + speed + min_size(count, candidate->lanes);
}

static size_t best_candidate(const kernel *kernels, const kernel_status status[], unsigned count) {
  size_t best = 0;
  for (size_t i = 1; kernels[i].run; i++) {
    if (status[i] == KERNEL_UNSUPPORTED || status[i] == KERNEL_FAILED) continue;
    if (merit(&kernels[i], count) > merit(&kernels[best], count)) best = i;
  }
  return best;
}

static void make_plan(const kernel_family *family, kernel_plan *plan) {
  const kernel *kernels = family->kernels;
  for (size_t i = 0; kernels[i].run; i++) {
    plan->status[i] = is_supported(kernels[i].set) ? KERNEL_IDLE : KERNEL_UNSUPPORTED;
  }
  for (unsigned count = 1; count <= MAX_LANES;) {
    size_t best = best_candidate(kernels, plan->status, count);
    if (plan->status[best] == KERNEL_IDLE) {
      bool is_sound = best == 0 || matches_reference(family, &kernels[best]);
      plan->status[best] = is_sound ? KERNEL_USED : KERNEL_FAILED;
    }
    if (plan->status[best] == KERNEL_USED) plan->by_count[count++] = &kernels[best];
  }
  plan->best_lanes = plan->by_count[MAX_LANES]->lanes;
}

const kernel_plan *plan_family(family_id family) {
  if (!is_planned[family]) {
    pthread_mutex_lock(&lock);
    if (is_selected && !is_planned[family]) {
      make_plan(&FAMILIES[family], &plans[family]);
      is_planned[family] = true;
    }
    pthread_mutex_unlock(&lock);
  }
  return is_planned[family] ? &plans[family] : NULL;
}

const kernel *pick_kernel(family_id family, size_t count) { return plans[family].by_count[count]; }

void run_kernel(const kernel *chosen, void *chains[], const uint8_t *data[], size_t count,
                size_t num_blocks, size_t block_bytes) {
  // A spare lane repeats the first: it reads the same bytes, and stores the same result.
  for (size_t lane = count; lane < chosen->lanes; lane++) {
    chains[lane] = chains[0];
    data[lane] = data[0];
  }
  chosen->run(chains, data, num_blocks, block_bytes);
}
