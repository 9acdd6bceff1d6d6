#include "../cpu.h"

#if HAS_X86_KERNELS
#include "../lanes/avx512_traits.h"
#define WITH_SUFFIX(name) name##_avx512
#define LANE_TARGET __attribute__((target("avx512f,avx512bw,avx512vl")))
#define VECTOR_CONSTRAINT "+v"
#include "../lanes/lanes.h"
#endif
