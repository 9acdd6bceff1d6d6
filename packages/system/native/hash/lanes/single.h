// One stream in vector registers, where a function of three words takes one instruction. Every lane
// holds the same working words.

#define SPREAD(bits, word) ((vec##bits){0} + (word))

// A block's message schedule does not depend on the chain, so lanes can expand the next few blocks
// side by side. Loads those blocks, the last over again if too few are left, and gives their count.
#define DEFINE_LOAD_AHEAD(bits)                                                               \
  INLINE size_t load_ahead##bits(vec##bits words[16], const uint8_t *next, size_t num_left) { \
    size_t count = min_size(num_left, LANES##bits);                                           \
    const uint8_t *blocks[LANES##bits];                                                       \
    UNROLL for (size_t i = 0; i < LANES##bits; i++) blocks[i] =                               \
        next + min_size(i, count - 1) * 2 * bits;                                             \
    load_block##bits(words, blocks, 0, true);                                                 \
    return count;                                                                             \
  }

DEFINE_LOAD_AHEAD(32)
DEFINE_LOAD_AHEAD(64)

LANE_KERNEL(md5_single) {
  uint32_t *words = chains[0];
  vec32 chain[4], v[4];
  UNROLL for (int i = 0; i < 4; i++) chain[i] = SPREAD(32, words[i]);
  for (const uint8_t *block = data[0]; num_blocks > 0; num_blocks--, block += 64) {
    const uint32_t *k = MD5_K;
    HIDE(k);
    UNROLL for (int i = 0; i < 4; i++) v[i] = chain[i];
    UNROLL for (int round = 0; round < 4; round++) {
      HIDE(block);
      UNROLL for (int step = 0; step < 16; step++) {
        int index = (MD5_FIRST_WORD[round] + step * MD5_WORD_STRIDE[round]) % 16;
        vec32 word = SPREAD(32, load_le32(block + 4 * index));
        md5_step(v, round, step, &word, k + 16 * round + step);
      }
    }
    UNROLL for (int i = 0; i < 4; i++) chain[i] += v[i];
  }
  UNROLL for (int i = 0; i < 4; i++) words[i] = chain[i][0];
}

LANE_KERNEL(sha1_single) {
  uint32_t *words = chains[0];
  vec32 chain[5], v[5], w[16], inputs[80];
  UNROLL for (int i = 0; i < 5; i++) chain[i] = SPREAD(32, words[i]);
  for (size_t done = 0, count; done < num_blocks; done += count) {
    count = load_ahead32(w, data[0] + done * 64, num_blocks - done);
    UNROLL for (int step = 0; step < 80; step++) {
      if (step >= 16) sha1_expand(w, step);
      inputs[step] = w[step % 16] + SHA1_K[step / 20];
    }
    NO_UNROLL for (size_t lane = 0; lane < count; lane++) {
      UNROLL for (int i = 0; i < 5; i++) v[i] = chain[i];
      UNROLL for (int step = 0; step < 80; step++) {
        vec32 input = SPREAD(32, inputs[step][lane]);
        sha1_step(v, step, &input);
      }
      UNROLL for (int i = 0; i < 5; i++) chain[i] += v[i];
    }
  }
  UNROLL for (int i = 0; i < 5; i++) words[i] = chain[i][0];
}

LANE_KERNEL(keccak_single) {
  uint64_t *words = chains[0];
  vec64 chain[25];
  for (int i = 0; i < 25; i++) chain[i] = SPREAD(64, words[i]);
  for (const uint8_t *block = data[0]; num_blocks > 0; num_blocks--, block += block_bytes) {
    NO_UNROLL for (size_t i = 0; i < block_bytes / 8; i++) chain[i] ^= load_le64(block + 8 * i);
    keccak_permute(chain);
  }
  for (int i = 0; i < 25; i++) words[i] = chain[i][0];
}
