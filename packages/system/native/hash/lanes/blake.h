// BLAKE2b and BLAKE3 in lanes. Four quarter rounds are independent, and go step by step together.

#define WORD(place) v[BLAKE_QUARTERS[i][place]]
#define STEP(place, change) \
  WORD(place) change;       \
  KEEP_ORDER(WORD(place));
#define EACH_QUARTER(steps) \
  UNROLL for (int i = first; i < first + 4; i++) { steps }

// The fastest order of those tried on Zen 3. Left to GCC's own, BLAKE3 is a sixth slower.
#define BLAKE_MIX(word, rotate_d, rotate_b)                                 \
  EACH_QUARTER(STEP(0, += w[words[2 * i + word]]))                          \
  EACH_QUARTER(STEP(0, += WORD(1)) STEP(3, ^= WORD(0)) STEP(3, = rotate_d)) \
  EACH_QUARTER(STEP(2, += WORD(3)) STEP(1, ^= WORD(2)))                     \
  EACH_QUARTER(STEP(1, = rotate_b))

INLINE void blake2b_round(vec64 *v, const vec64 *w, const uint8_t words[16]) {
  UNROLL for (int first = 0; first < 8; first += 4) {
    BLAKE_MIX(0, VROTR64_BYTES(WORD(3), 4), VROTR64_BYTES(WORD(1), 3));
    BLAKE_MIX(1, VROTR64_BYTES(WORD(3), 2), VROTR64(WORD(1), 63));
  }
}

LANE_KERNEL(blake2b) {
  vec64 chain[16];
  load_chains64(chain, chains, BLAKE2B_CHAIN_WORDS);
  for (size_t offset = 0; offset < num_blocks * 128; offset += 128) {
    vec64 w[16], v[16];
    load_block64(w, data, offset, false);
    UNROLL for (int i = 0; i < 8; i++) v[i] = chain[i], v[i + 8] = (vec64){0} + SHA512_IV[i];
    chain[BLAKE2B_COUNT] += chain[BLAKE2B_BLOCK_LEN];
    v[12] ^= chain[BLAKE2B_COUNT];
    v[14] ^= chain[BLAKE2B_LAST_MASK];
    NO_UNROLL for (int round = 0; round < 12; round++)
        blake2b_round(v, w, BLAKE2_SCHEDULE[round % 10]);
    UNROLL for (int i = 0; i < 8; i++) chain[i] ^= v[i] ^ v[i + 8];
  }
  store_chains64(chain, chains, BLAKE2B_CHAIN_WORDS);
}

INLINE void blake3_round(vec32 *v, const vec32 *w, const uint8_t words[16]) {
  KEEP_IN_MEMORY(w);
  UNROLL for (int first = 0; first < 8; first += 4) {
    BLAKE_MIX(0, VROTR32_BYTES(WORD(3), 2), VROTR32(WORD(1), 12));
    BLAKE_MIX(1, VROTR32_BYTES(WORD(3), 1), VROTR32(WORD(1), 7));
  }
}

LANE_KERNEL(blake3) {
  vec32 chain[16];
  load_chains32(chain, chains, BLAKE3_CHAIN_WORDS);
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    vec32 w[16], v[16];
    load_block32(w, data, offset, false);
    // Chunks lie too close together for the CPU to see a stream in each.
    UNROLL for (int i = 0; i < LANES32; i++)
        __builtin_prefetch((const void *)((uintptr_t)data[i] + offset + 256));
    UNROLL for (int i = 0; i < 8; i++) v[i] = chain[i];
    UNROLL for (int i = 0; i < 4; i++) v[i + 8] = (vec32){0} + SHA256_IV[i];
    v[12] = chain[BLAKE3_COUNTER_LOW];
    v[13] = chain[BLAKE3_COUNTER_HIGH];
    v[14] = (vec32){0} + 64;
    v[15] = chain[BLAKE3_MODE_FLAGS];
    if (offset == 0) v[15] |= chain[BLAKE3_FIRST_FLAGS];
    if (offset + 64 == num_blocks * 64) v[15] |= chain[BLAKE3_LAST_FLAGS];
    UNROLL for (int round = 0; round < 7; round++) blake3_round(v, w, BLAKE3_SCHEDULE[round]);
    UNROLL for (int i = 0; i < 8; i++) chain[i] = v[i] ^ v[i + 8];
  }
  store_chains32(chain, chains, 8);
}
