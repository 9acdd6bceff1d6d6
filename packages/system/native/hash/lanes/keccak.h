// The Keccak sponge in lanes, at any rate.
#include "../keccak_round.h"

#define KECCAK_ROTATE(x, n) \
  ((n) == 8 ? VROTR64_BYTES(x, 7) : (n) == 56 ? VROTR64_BYTES(x, 1) : VROTL64(x, n))

INLINE void keccak_round(vec64 *out, const vec64 *a, uint64_t k) {
  KEEP_IN_MEMORY(out);
  KEEP_IN_MEMORY(a);
  KECCAK_ROUND(vec64, KECCAK_ROTATE, LOGIC, UNROLL, out, a, k);
}

OUT_OF_LINE void keccak_permute(vec64 chain[25]) {
  vec64 even[25], odd[25];
  UNROLL for (int i = 0; i < 25; i++) even[i] = chain[i];
  NO_UNROLL for (int round = 0; round < 24; round += 2) {
    keccak_round(odd, even, KECCAK_K[round]);
    keccak_round(even, odd, KECCAK_K[round + 1]);
  }
  UNROLL for (int i = 0; i < 25; i++) chain[i] = even[i];
}

LANE_KERNEL(keccak) {
  vec64 chain[32];
  size_t rate = block_bytes / 8;
  load_chains64(chain, chains, 25);
  for (size_t offset = 0; offset < num_blocks * block_bytes; offset += block_bytes) {
    NO_UNROLL for (size_t next = 0; next < rate; next += LANES64) {
      // The last tile overlaps the one before, so as not to read past the block.
      size_t first = min_size(next, rate - LANES64);
      vec64 words[LANES64];
      load_tile64(words, data, offset + 8 * first, false);
      UNROLL for (size_t i = 0; i < LANES64; i++) {
        if (first + i >= next) chain[first + i] ^= words[i];
      }
    }
    keccak_permute(chain);
  }
  store_chains64(chain, chains, 25);
}
