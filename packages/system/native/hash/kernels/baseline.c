// The AVX-512 kernels, compiled for any CPU so that any machine can test them. They are slow.
#ifndef __clang__
#pragma GCC optimize("O1")
#endif

#include "../lanes/avx512_traits.h"
#define VECTOR_BYTES 64
#define WITH_SUFFIX(name) name##_baseline
#define LANE_TARGET
#define IS_EMULATED
#include "../lanes/lanes.h"
