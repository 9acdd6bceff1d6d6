// SHA-256 and SHA-512 in lanes. The eight working words take turns in their roles, rather than
// move.

#define SHA256_SUM0(x) LOGIC(XOR3, VROTR32(x, 2), VROTR32(x, 13), VROTR32(x, 22))
#define SHA256_SUM1(x) LOGIC(XOR3, VROTR32(x, 6), VROTR32(x, 11), VROTR32(x, 25))
#define SHA256_SIGMA0(x) LOGIC(XOR3, VROTR32(x, 7), VROTR32(x, 18), (x) >> 3)
#define SHA256_SIGMA1(x) LOGIC(XOR3, VROTR32(x, 17), VROTR32(x, 19), (x) >> 10)

#define SHA512_SUM0(x) LOGIC(XOR3, VROTR64(x, 28), VROTR64(x, 34), VROTR64(x, 39))
#define SHA512_SUM1(x) LOGIC(XOR3, VROTR64(x, 14), VROTR64(x, 18), VROTR64(x, 41))
#define SHA512_SIGMA0(x) LOGIC(XOR3, VROTR64(x, 1), VROTR64_BYTES(x, 1), (x) >> 7)
#define SHA512_SIGMA1(x) LOGIC(XOR3, VROTR64(x, 19), VROTR64(x, 61), (x) >> 6)

#define DEFINE_SHA2(name, NAME, bits)                                                           \
  INLINE void name##_expand(vec##bits w[16], int i) {                                           \
    w[i] += NAME##_SIGMA0(w[(i + 1) % 16]) + w[(i + 9) % 16] + NAME##_SIGMA1(w[(i + 14) % 16]); \
  }                                                                                             \
                                                                                                \
  INLINE void name##_steps(vec##bits v[8], vec##bits w[16], const uint##bits##_t *k,            \
                           bool expands) {                                                      \
    HIDE(k);                                                                                    \
    UNROLL for (int i = 0; i < 16; i++) {                                                       \
      KEEP_IN_MEMORY(w);                                                                        \
      if (expands) name##_expand(w, i);                                                         \
      vec##bits a = v[(16 - i) % 8], b = v[(17 - i) % 8], c = v[(18 - i) % 8];                  \
      vec##bits e = v[(20 - i) % 8], f = v[(21 - i) % 8], g = v[(22 - i) % 8];                  \
      vec##bits sum = v[(23 - i) % 8] + (w[i] + k[i]);                                          \
      PIN(sum);                                                                                 \
      sum += LOGIC(CHOOSE, e, f, g);                                                            \
      PIN(sum);                                                                                 \
      sum += NAME##_SUM1(e);                                                                    \
      v[(19 - i) % 8] += sum;                                                                   \
      v[(23 - i) % 8] = sum + LOGIC(MAJORITY, a, b, c) + NAME##_SUM0(a);                        \
    }                                                                                           \
  }                                                                                             \
                                                                                                \
  LANE_KERNEL(name) {                                                                           \
    vec##bits chain[16];                                                                        \
    load_chains##bits(chain, chains, 8);                                                        \
    for (size_t offset = 0; offset < num_blocks * 2 * bits; offset += 2 * bits) {               \
      vec##bits w[16], v[8];                                                                    \
      load_block##bits(w, data, offset, true);                                                  \
      UNROLL for (int i = 0; i < 8; i++) v[i] = chain[i];                                       \
      name##_steps(v, w, NAME##_K, false);                                                      \
      NO_UNROLL for (size_t i = 16; i < COUNT_OF(NAME##_K); i += 16)                            \
          name##_steps(v, w, NAME##_K + i, true);                                               \
      UNROLL for (int i = 0; i < 8; i++) chain[i] += v[i];                                      \
    }                                                                                           \
    store_chains##bits(chain, chains, 8);                                                       \
  }

DEFINE_SHA2(sha256, SHA256, 32)
DEFINE_SHA2(sha512, SHA512, 64)
