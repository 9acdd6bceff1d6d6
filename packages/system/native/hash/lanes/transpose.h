// Turns the words of each lane into vectors that hold one word of every lane, and back.

#define NUM_PIECES (VECTOR_BYTES / 16)

INLINE void transpose128(vec64 rows[NUM_PIECES]) {
  UNROLL for (int stage = 0; stage < __builtin_ctz(NUM_PIECES); stage++) {
    vec64 next[NUM_PIECES];
    UNROLL for (int i = 0; i < NUM_PIECES / 2; i++) {
      next[i] = SHUFFLE(vec64, rows[2 * i], rows[2 * i + 1], UNZIP128, 0);
      next[i + NUM_PIECES / 2] = SHUFFLE(vec64, rows[2 * i], rows[2 * i + 1], UNZIP128, 1);
    }
    UNROLL for (int i = 0; i < NUM_PIECES; i++) rows[i] = next[i];
  }
}

INLINE void transpose64(vec64 rows[LANES64]) {
  vec64 low[NUM_PIECES], high[NUM_PIECES];
  UNROLL for (int i = 0; i < NUM_PIECES; i++) {
    low[i] = SHUFFLE(vec64, rows[2 * i], rows[2 * i + 1], ZIP64, 0);
    high[i] = SHUFFLE(vec64, rows[2 * i], rows[2 * i + 1], ZIP64, 1);
  }
  transpose128(low);
  transpose128(high);
  UNROLL for (int i = 0; i < NUM_PIECES; i++) rows[2 * i] = low[i], rows[2 * i + 1] = high[i];
}

INLINE void transpose32(vec32 rows[LANES32]) {
  vec64 low[LANES64], high[LANES64];
  UNROLL for (int i = 0; i < LANES64; i++) {
    low[i] = (vec64)SHUFFLE(vec32, rows[2 * i], rows[2 * i + 1], ZIP32, 0);
    high[i] = (vec64)SHUFFLE(vec32, rows[2 * i], rows[2 * i + 1], ZIP32, 1);
  }
  transpose64(low);
  transpose64(high);
  UNROLL for (int i = 0; i < LANES64; i++) {
    rows[i / 2 * 4 + i % 2] = (vec32)low[i];
    rows[i / 2 * 4 + i % 2 + 2] = (vec32)high[i];
  }
}

// A tile is one vector's worth of bytes from each lane. Chains move in whole tiles, so an array of
// their words needs room for a multiple of CHAIN_UNIT_BYTES.
#define DEFINE_TILES(bits)                                                                      \
  typedef vec##bits loose_vec##bits __attribute__((aligned(1), may_alias));                     \
                                                                                                \
  INLINE void load_tile##bits(vec##bits words[], const uint8_t *const data[], size_t offset,    \
                              bool is_big_endian) {                                             \
    vec##bits rows[LANES##bits];                                                                \
    UNROLL for (int i = 0; i < LANES##bits; i++) rows[i] =                                      \
        *(const loose_vec##bits *)(data[i] + offset);                                           \
    transpose##bits(rows);                                                                      \
    UNROLL for (int i = 0; i < LANES##bits; i++) words[i] =                                     \
        is_big_endian ? SWAP_BYTES##bits(rows[i]) : rows[i];                                    \
  }                                                                                             \
                                                                                                \
  INLINE void load_block##bits(vec##bits words[16], const uint8_t *const data[], size_t offset, \
                               bool is_big_endian) {                                            \
    UNROLL for (int i = 0; i < 16; i += LANES##bits) {                                          \
      load_tile##bits(words + i, data, offset + i * (bits / 8), is_big_endian);                 \
    }                                                                                           \
  }                                                                                             \
                                                                                                \
  OUT_OF_LINE void load_chains##bits(vec##bits words[], void *const chains[], int num_words) {  \
    const uint8_t *data[LANES##bits];                                                           \
    for (int i = 0; i < LANES##bits; i++) data[i] = chains[i];                                  \
    for (int i = 0; i < num_words; i += LANES##bits)                                            \
      load_tile##bits(words + i, data, i * (bits / 8), false);                                  \
  }                                                                                             \
                                                                                                \
  OUT_OF_LINE void store_chains##bits(const vec##bits words[], void *const chains[],            \
                                      int num_words) {                                          \
    for (int first = 0; first < num_words; first += LANES##bits) {                              \
      vec##bits rows[LANES##bits];                                                              \
      UNROLL for (int i = 0; i < LANES##bits; i++) rows[i] = words[first + i];                  \
      transpose##bits(rows);                                                                    \
      UNROLL for (int i = 0; i < LANES##bits; i++) *                                            \
          (loose_vec##bits *)((uint##bits##_t *)chains[i] + first) = rows[i];                   \
    }                                                                                           \
  }

DEFINE_TILES(32)
DEFINE_TILES(64)
