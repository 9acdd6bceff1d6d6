#include "../cpu.h"

#if HAS_X86_KERNELS
#define VECTOR_BYTES 32
#define WITH_SUFFIX(name) name##_avx2
#define LANE_TARGET __attribute__((target("avx2")))
#define VECTOR_CONSTRAINT "+x"
#include "../lanes/lanes.h"
#endif
