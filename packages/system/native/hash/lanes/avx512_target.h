// The real instructions behind the AVX-512 kernels, at either width.
#include "avx512_traits.h"

#define LANE_TARGET __attribute__((target("avx512f,avx512bw,avx512vl")))
#define VECTOR_CONSTRAINT "+v"

// Applied to the three constants, a function gives its table.
#define TRUTH_TABLE(function) (function(0xf0, 0xcc, 0xaa) & 0xff)
// GCC 11 misses most of these by itself.
#define TERNARY_LOGIC(bits, function, x, y, z)                                         \
  ((__typeof__(x))_mm##bits##_ternarylogic_epi32((__m##bits##i)(x), (__m##bits##i)(y), \
                                                 (__m##bits##i)(z), TRUTH_TABLE(function)))
