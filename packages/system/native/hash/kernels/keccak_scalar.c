// One Keccak stream in ordinary registers.
#include "../constants.h"
#include "../keccak_round.h"
#include "../kernel.h"

ALWAYS_INLINE void absorb(uint64_t *chain, const uint8_t *block, size_t num_blocks,
                          size_t block_bytes) {
  for (; num_blocks > 0; num_blocks--, block += block_bytes) {
    uint64_t other[25];
    NO_UNROLL for (size_t i = 0; i < block_bytes / 8; i++) chain[i] ^= load_le64(block + 8 * i);
    NO_UNROLL for (int round = 0; round < 24; round += 2) {
      KECCAK_ROUND(uint64_t, ROTL64, PLAIN_LOGIC, FULLY_UNROLL, other, chain, KECCAK_K[round]);
      KECCAK_ROUND(uint64_t, ROTL64, PLAIN_LOGIC, FULLY_UNROLL, chain, other, KECCAK_K[round + 1]);
    }
  }
}

KERNEL(keccak_portable) { absorb(chains[0], data[0], num_blocks, block_bytes); }

#if HAS_X86_KERNELS
// CPUs with AVX2 also have and-not, and a rotate that keeps its source.
__attribute__((target("bmi,bmi2"))) KERNEL(keccak_single_avx2) {
  absorb(chains[0], data[0], num_blocks, block_bytes);
}
#endif
