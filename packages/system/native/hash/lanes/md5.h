// Each step of MD5 waits for the last, so one vector leaves most of the CPU idle. The wide kernel
// runs two groups of lanes in the same loop.

#define MD5_MAX_GROUPS 2
#define MD5_LAST_MIX(b, c, d) ((c) ^ ((b) | ~(d)))

INLINE void md5_step(vec32 v[4], int round, int step, const vec32 *word, const uint32_t *k) {
  vec32 b = v[(17 - step) % 4], c = v[(18 - step) % 4], d = v[(19 - step) % 4];
  // All that does not need b, the newest word, comes first.
  vec32 sum = v[(16 - step) % 4] + (*word + *k);
#ifndef HAS_BIT_SELECT
  if (round == 1) sum += c & ~d;
#endif
  PIN(sum);
  if (round == 0) {
    sum += LOGIC(CHOOSE, b, c, d);
  } else if (round == 1) {
#ifdef HAS_BIT_SELECT
    sum += LOGIC(CHOOSE, d, b, c);
#else
    sum += b & d;
#endif
  } else if (round == 2) {
#ifdef HAS_TERNARY_LOGIC
    sum += LOGIC(XOR3, d, c, b);
#else
    vec32 early = c ^ d;
    PIN(early);
    sum += b ^ early;
#endif
  } else {
    sum += LOGIC(MD5_LAST_MIX, b, c, d);
  }
  int bits = MD5_ROTATIONS[round][step % 4];
  v[(16 - step) % 4] = b + (bits == 16 ? VROTR32_BYTES(sum, 2) : VROTL32(sum, bits));
}

INLINE void md5_groups(int num_groups, void *const chains[], const uint8_t *const data[],
                       size_t num_blocks) {
  vec32 chain[MD5_MAX_GROUPS][16], block[MD5_MAX_GROUPS][16];
  for (int g = 0; g < num_groups; g++) load_chains32(chain[g], chains + g * LANES32, 4);
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    const uint32_t *k = MD5_K;
    vec32(*w)[16] = block, v[MD5_MAX_GROUPS][4];
    HIDE(k);
    UNROLL for (int g = 0; g < num_groups; g++) {
      load_block32(block[g], data + g * LANES32, offset, false);
      UNROLL for (int i = 0; i < 4; i++) v[g][i] = chain[g][i];
    }
    UNROLL for (int round = 0; round < 4; round++) {
      HIDE(w);
      UNROLL for (int step = 0; step < 16; step++) {
        int word = (MD5_FIRST_WORD[round] + step * MD5_WORD_STRIDE[round]) % 16;
        UNROLL for (int g = 0; g < num_groups; g++)
            md5_step(v[g], round, step, &w[g][word], k + 16 * round + step);
      }
    }
    UNROLL for (int g = 0; g < num_groups; g++) {
      UNROLL for (int i = 0; i < 4; i++) chain[g][i] += v[g][i];
    }
  }
  for (int g = 0; g < num_groups; g++) store_chains32(chain[g], chains + g * LANES32, 4);
}

LANE_KERNEL(md5) { md5_groups(1, chains, data, num_blocks); }
LANE_KERNEL(md5_wide) { md5_groups(MD5_MAX_GROUPS, chains, data, num_blocks); }
