#include "../cpu.h"

#if HAS_ARM_KERNELS
#define VECTOR_BYTES 16
#define WITH_SUFFIX(name) name##_neon
#define LANE_TARGET
#define VECTOR_CONSTRAINT "+w"
#define HAS_SHIFT_ADD
#define HAS_BIT_SELECT
#define HAS_32_REGISTERS
#include "../lanes/lanes.h"
#endif
