#include "../cpu.h"

#if HAS_X86_KERNELS
#include <immintrin.h>

#include "../lanes/avx512_traits.h"
#define WITH_SUFFIX(name) name##_avx512
#define LANE_TARGET __attribute__((target("avx512f,avx512bw,avx512vl")))
#define VECTOR_CONSTRAINT "+v"
// GCC 11 misses most of these by itself. Applied to the three constants, a function gives its
// table.
#define LOGIC(function, x, y, z)                                                      \
  ((__typeof__(x))_mm512_ternarylogic_epi32((__m512i)(x), (__m512i)(y), (__m512i)(z), \
                                            function(0xf0, 0xcc, 0xaa) & 0xff))
#include "../lanes/lanes.h"
#endif
