#include "../cpu.h"

#if HAS_X86_KERNELS
#include <immintrin.h>

#define VECTOR_BYTES 64
#define WITH_SUFFIX(name) name##_avx512
#include "../lanes/avx512_target.h"
#define LOGIC(function, x, y, z) TERNARY_LOGIC(512, function, x, y, z)
#include "../lanes/lanes.h"
#endif
