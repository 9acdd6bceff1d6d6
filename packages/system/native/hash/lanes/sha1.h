// SHA-1 in lanes. The five working words take turns in their roles, rather than move.

INLINE void sha1_expand(vec32 w[16], int step) {
  vec32 word =
      LOGIC(XOR3, w[step % 16], w[(step + 2) % 16], w[(step + 8) % 16]) ^ w[(step + 13) % 16];
#ifdef HAS_ROTATE
  word = VROTL32(word, 1);
#else
  // More of the CPU's units can add than can shift.
  word = (word + word) + (word >> 31);
#endif
  w[step % 16] = word;
}

// `input` is the step's word plus its constant.
INLINE void sha1_step(vec32 v[5], int step, const vec32 *input) {
  vec32 a = v[(80 - step) % 5], b = v[(81 - step) % 5], c = v[(82 - step) % 5],
        d = v[(83 - step) % 5];
  int round = step / 20;
  vec32 sum = v[(84 - step) % 5] + *input;
  sum += round == 0   ? LOGIC(CHOOSE, b, c, d)
         : round == 2 ? LOGIC(MAJORITY, c, d, b)
                      : LOGIC(XOR3, b, c, d);
  PIN(sum);
  v[(84 - step) % 5] = sum + VROTL32(a, 5);
  v[(81 - step) % 5] = VROTL32(b, 30);
}

LANE_KERNEL(sha1) {
  vec32 chain[16];
  load_chains32(chain, chains, 5);
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    const uint32_t *constants = SHA1_K;
    HIDE(constants);
    vec32 block[16], v[5], *w = block, k = {0};
    load_block32(w, data, offset, true);
    UNROLL for (int i = 0; i < 5; i++) v[i] = chain[i];
    UNROLL for (int step = 0; step < 80; step++) {
      if (step % 20 == 0) k = (vec32){0} + constants[step / 20];
      if (step % 4 == 0) KEEP_IN_MEMORY(w);
      if (step >= 16) sha1_expand(w, step);
      vec32 input = w[step % 16] + k;
      sha1_step(v, step, &input);
    }
    UNROLL for (int i = 0; i < 5; i++) chain[i] += v[i];
  }
  store_chains32(chain, chains, 5);
}
