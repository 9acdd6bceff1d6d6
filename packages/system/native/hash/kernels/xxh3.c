// One stream of XXH3, whose eight sums fill one to four vectors.
#include "../kernel.h"
#include "../xxhash.h"

// `multiply` gives the 64-bit products of the low halves of its arguments' words. The message's
// words belong to the neighbouring sums: they are added up apart, and swapped once for each block.
#define XXH3_KERNEL(set, target, bytes, multiply, swap_neighbours)                               \
  target KERNEL(xxh3_##set) {                                                                    \
    typedef uint64_t vector __attribute__((vector_size(bytes)));                                 \
    typedef vector in_memory __attribute__((aligned(1), may_alias));                             \
    enum { PARTS = XXH3_STRIPE_BYTES / bytes };                                                  \
    xxh3_chain *chain = chains[0];                                                               \
    const in_memory *input = (const in_memory *)data[0];                                         \
    const in_memory *last_key = (const in_memory *)(chain->secret + 8 * XXH3_BLOCK_STRIPES);     \
    vector sums[PARTS], prime = (vector){0} + PRIME32_1;                                         \
    FULLY_UNROLL for (int i = 0; i < PARTS; i++) sums[i] = ((in_memory *)chain->sums)[i];        \
    for (size_t count; num_blocks > 0; num_blocks -= count) {                                    \
      count = min_size(num_blocks, XXH3_BLOCK_STRIPES);                                          \
      vector words[PARTS] = {0};                                                                 \
      for (size_t stripe = 0; stripe < count; stripe++, input += PARTS) {                        \
        const in_memory *key = (const in_memory *)(chain->secret + 8 * stripe);                  \
        FULLY_UNROLL for (int i = 0; i < PARTS; i++) {                                           \
          vector word = input[i], keyed = word ^ key[i];                                         \
          words[i] += word;                                                                      \
          sums[i] += (vector)multiply(keyed, keyed >> 32);                                       \
        }                                                                                        \
      }                                                                                          \
      FULLY_UNROLL for (int i = 0; i < PARTS; i++) {                                             \
        sums[i] += (vector)swap_neighbours(words[i]);                                            \
        if (count < XXH3_BLOCK_STRIPES) continue;                                                \
        vector mixed = sums[i] ^ sums[i] >> 47 ^ last_key[i];                                    \
        sums[i] = (vector)multiply(mixed, prime) + ((vector)multiply(mixed >> 32, prime) << 32); \
      }                                                                                          \
    }                                                                                            \
    FULLY_UNROLL for (int i = 0; i < PARTS; i++)((in_memory *)chain->sums)[i] = sums[i];         \
  }

#if HAS_X86_KERNELS
#include <immintrin.h>

#define MULTIPLY_128(a, b) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#define MULTIPLY_256(a, b) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#define MULTIPLY_512(a, b) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#define SWAP_128(a) _mm_shuffle_epi32((__m128i)(a), 0x4e)
#define SWAP_256(a) _mm256_shuffle_epi32((__m256i)(a), 0x4e)
#define SWAP_512(a) _mm512_shuffle_epi32((__m512i)(a), 0x4e)

// Every x86-64 has SSE2.
XXH3_KERNEL(portable, , 16, MULTIPLY_128, SWAP_128)
XXH3_KERNEL(avx2, __attribute__((target("avx2"))), 32, MULTIPLY_256, SWAP_256)
XXH3_KERNEL(avx512, __attribute__((target("avx512f"))), 64, MULTIPLY_512, SWAP_512)

#elif HAS_ARM_KERNELS
#include <arm_neon.h>

#define MULTIPLY(a, b) vmull_u32(vmovn_u64((uint64x2_t)(a)), vmovn_u64((uint64x2_t)(b)))
#define SWAP(a) vextq_u64((uint64x2_t)(a), (uint64x2_t)(a), 1)

XXH3_KERNEL(neon, , 16, MULTIPLY, SWAP)
#endif
