// Vectors of VECTOR_BYTES, with one lane for each message, in the compilers' portable extension.
#include "../constants.h"
#include "../kernel.h"

#define LANES32 (VECTOR_BYTES / 4)
#define LANES64 (VECTOR_BYTES / 8)

typedef uint8_t vec8 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vec32 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t vec64 __attribute__((vector_size(VECTOR_BYTES)));

#define LANE_KERNEL(name) LANE_TARGET KERNEL(WITH_SUFFIX(name))
#define OUT_OF_LINE LANE_TARGET static __attribute__((noinline))

#ifdef IS_EMULATED
// Each vector operation becomes many, so unrolled rounds would take long to compile.
#define UNROLL NO_UNROLL
#define INLINE OUT_OF_LINE
#define PIN(vector) (void)0
#define KEEP_ORDER(vector) (void)0
#else
#define UNROLL FULLY_UNROLL
#define INLINE LANE_TARGET ALWAYS_INLINE
// Stops the compiler from regrouping a sum, which would lengthen the critical path.
#define PIN(vector) __asm__("" : VECTOR_CONSTRAINT(vector))
// Also keeps such steps in the order in which they are written.
#define KEEP_ORDER(vector) __asm__ volatile("" : VECTOR_CONSTRAINT(vector))
#endif

// Hides what a pointer points to. A constant then takes one broadcast load, where GCC would build
// it in three instructions, and an array stays in memory rather than crowd the registers.
#define HIDE(pointer) __asm__("" : "+r"(pointer))

#define EACH_2(f, n, i) f(n, (i)), f(n, (i + 1))
#define EACH_4(f, n, i) EACH_2(f, n, i), EACH_2(f, n, i + 2)
#define EACH_8(f, n, i) EACH_4(f, n, i), EACH_4(f, n, i + 4)
#define EACH_16(f, n, i) EACH_8(f, n, i), EACH_8(f, n, i + 8)
#define EACH_32(f, n, i) EACH_16(f, n, i), EACH_16(f, n, i + 16)
#define EACH_64(f, n, i) EACH_32(f, n, i), EACH_32(f, n, i + 32)

#if VECTOR_BYTES == 64
#define EACH_vec8 EACH_64
#define EACH_vec32 EACH_16
#define EACH_vec64 EACH_8
#elif VECTOR_BYTES == 32
#define EACH_vec8 EACH_32
#define EACH_vec32 EACH_8
#define EACH_vec64 EACH_4
#else
#define EACH_vec8 EACH_16
#define EACH_vec32 EACH_4
#define EACH_vec64 EACH_2
#endif

// Element i of the result is element `source(n, i)` of a and b, laid end to end.
#ifdef __clang__
#define SHUFFLE(type, a, b, source, n) \
  __builtin_shufflevector((type)(a), (type)(b), EACH_##type(source, n, 0))
#else
#define SHUFFLE(type, a, b, source, n) \
  __builtin_shuffle((type)(a), (type)(b), (type){EACH_##type(source, n, 0)})
#endif

// Within each 16 bytes, the low (0) or the high (1) halves of a and b, zipped.
#define ZIP32(half, i) (i / 4 * 4 + half * 2 + i % 4 / 2 + i % 2 * LANES32)
#define ZIP64(half, i) (i / 2 * 2 + half + i % 2 * LANES64)
// The even (0) or the odd (1) pieces of 16 bytes.
#define UNZIP128(parity, i) (i / 2 * 4 + parity * 2 + i % 2)
#define REVERSE(word_bytes, i) (i ^ (word_bytes - 1))
#define TURN32(bytes, i) (i / 4 * 4 + (i + bytes) % 4)
#define TURN64(bytes, i) (i / 8 * 8 + (i + bytes) % 8)

#define SWAP_BYTES32(x) ((vec32)SHUFFLE(vec8, x, x, REVERSE, 4))
#define SWAP_BYTES64(x) ((vec64)SHUFFLE(vec8, x, x, REVERSE, 8))

#ifdef HAS_SHIFT_ADD
// A shift, then a shift that adds. Unpinned, GCC makes it two shifts and an or.
#define SHIFT_ADD(x, n, bits)        \
  ({                                 \
    __typeof__(x) high = (x) << (n); \
    PIN(high);                       \
    high + ((x) >> (bits - (n)));    \
  })
#define VROTL32(x, n) SHIFT_ADD(x, n, 32)
#define VROTL64(x, n) SHIFT_ADD(x, n, 64)
#else
#define VROTL32 ROTL32
#define VROTL64 ROTL64
#endif
#define VROTR32(x, n) VROTL32(x, 32 - (n))
#define VROTR64(x, n) VROTL64(x, 64 - (n))

// Without a rotate instruction, one shuffle beats two shifts and an or.
#ifdef HAS_ROTATE
#define VROTR32_BYTES(x, bytes) VROTR32(x, 8 * bytes)
#define VROTR64_BYTES(x, bytes) VROTR64(x, 8 * bytes)
#else
#define VROTR32_BYTES(x, bytes) ((vec32)SHUFFLE(vec8, x, x, TURN32, bytes))
#define VROTR64_BYTES(x, bytes) ((vec64)SHUFFLE(vec8, x, x, TURN64, bytes))
#endif

// Applies a function of three bits, which AVX-512 does in one instruction.
#ifndef LOGIC
#define LOGIC PLAIN_LOGIC
#endif

// Each bit from y where x has a one, else from z.
#define CHOOSE(x, y, z) ((((y) ^ (z)) & (x)) ^ (z))
#define MAJORITY(x, y, z) CHOOSE((x) ^ (y), z, y)

// With 16 registers, the compilers spill the working words to make room for the message.
#ifdef HAS_32_REGISTERS
#define KEEP_IN_MEMORY(pointer) (void)0
#else
#define KEEP_IN_MEMORY HIDE
#endif
