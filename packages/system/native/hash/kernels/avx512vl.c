// AVX-512's rotates and ternary logic on shorter vectors, for which Intel's cores have three ports
// rather than two. They win where there are few streams.
#include "../cpu.h"

#if HAS_X86_KERNELS
#include <immintrin.h>

#define VECTOR_BYTES 32
#define WITH_SUFFIX(name) name##_avx512vl
#include "../lanes/avx512_target.h"
#define LOGIC(function, x, y, z) TERNARY_LOGIC(256, function, x, y, z)
// clang-format off
#include "../lanes/lanes.h"
#include "../lanes/single.h"
#include "../lanes/single_sha2.h"
// clang-format on
#endif
