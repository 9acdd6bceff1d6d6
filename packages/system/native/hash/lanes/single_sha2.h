// One SHA-256 or SHA-512 stream, with both halves of a round in the same instructions.
//
// FIPS 180-4 makes two new words in round t. With the earlier ones in place of b to d and f to h:
//
//   e[t+1] = Sum1(e[t]) + Ch(e[t], e[t-1], e[t-2])  + a[t-3] + e[t-3] + k[t] + w[t]
//   a[t+1] = Sum0(a[t]) + Maj(a[t], a[t-1], a[t-2]) + e[t+1] - a[t-3]
//
// Pair t holds e[t] in element 0 and a[t-2] in element 1. As a lags by two rounds, what each half
// needs of the other is in the pair before the newest, and its swap is off the critical path.

enum { E_HALF = 1, A_HALF = 2 };

#define PAIR32(e, a) _mm_setr_epi32((int)(e), (int)(a), 0, 0)
#define PAIR64(e, a) _mm_set_epi64x((long long)(a), (long long)(e))
#define SWAP_HALVES32(pair) _mm_shuffle_epi32(pair, 0xe1)
#define SWAP_HALVES64(pair) _mm_shuffle_epi32(pair, 0x4e)

// The rotations of Sum1 and Sum0.
static const int SHA256_TURNS[3][2] = {{6, 2}, {11, 13}, {25, 22}};
static const int SHA512_TURNS[3][2] = {{14, 28}, {18, 34}, {41, 39}};

// Maj(x, y, z) is Ch(x ^ z, y, z).
#define SELECTOR(x, z, is_a_half) ((x) ^ ((z) & (is_a_half)))

#define DEFINE_SINGLE_SHA2(name, NAME, bits)                                                   \
  /* The four newest pairs take turns in `pairs`. This makes pair step + 1, in place of the    \
   * oldest. */                                                                                \
  INLINE __m128i name##_next_pair(const __m128i pairs[4], int step, uint##bits##_t input) {    \
    __m128i x = pairs[step % 4], y = pairs[(step + 3) % 4], z = pairs[(step + 2) % 4];         \
    __m128i oldest = pairs[(step + 1) % 4], turned[3];                                         \
    __m128i early = _mm_maskz_add_epi##bits(E_HALF, oldest, PAIR##bits(input, 0));             \
    early = _mm_mask_sub_epi##bits(early, A_HALF, early, oldest);                              \
    early = _mm_add_epi##bits(early, SWAP_HALVES##bits(y));                                    \
    PIN(early);                                                                                \
    __m128i selector = _mm_ternarylogic_epi32(x, z, PAIR##bits(0, -1), TRUTH_TABLE(SELECTOR)); \
    __m128i sum =                                                                              \
        _mm_add_epi##bits(early, _mm_ternarylogic_epi32(selector, y, z, TRUTH_TABLE(CHOOSE))); \
    PIN(sum);                                                                                  \
    UNROLL for (int i = 0; i < 3; i++) turned[i] =                                             \
        _mm_rorv_epi##bits(x, PAIR##bits(NAME##_TURNS[i][0], NAME##_TURNS[i][1]));             \
    return _mm_add_epi##bits(                                                                  \
        sum, _mm_ternarylogic_epi32(turned[0], turned[1], turned[2], TRUTH_TABLE(XOR3)));      \
  }                                                                                            \
                                                                                               \
  /* The chain is (e, c), (h, b), (g, a) and (f, d): pair 0, and the three before it in their  \
   * turns. */                                                                                 \
  INLINE void name##_fold(__m128i chain[4], const vec##bits inputs[], size_t lane) {           \
    enum { NUM_ROUNDS = COUNT_OF(NAME##_K) };                                                  \
    __m128i pairs[4] = {chain[0], chain[1], chain[2], chain[3]};                               \
    UNROLL for (int step = 0; step < NUM_ROUNDS; step++) {                                     \
      __m128i *oldest = &pairs[(step + 1) % 4];                                                \
      __m128i next = name##_next_pair(pairs, step, inputs[step][lane]);                        \
      /* The first two values of a are b and a of the chain. */                                \
      *oldest = step < 2 ? _mm_mask_mov_epi##bits(*oldest, E_HALF, next) : next;               \
    }                                                                                          \
    /* Two more steps let a catch up, and leave e's half as it is. */                          \
    UNROLL for (int step = 0; step < 2; step++) pairs[step + 1] =                              \
        _mm_mask_mov_epi##bits(pairs[step + 1], A_HALF, name##_next_pair(pairs, step, 0));     \
    UNROLL for (int i = 0; i < 4; i++) chain[i] = _mm_add_epi##bits(chain[i], pairs[i]);       \
  }                                                                                            \
                                                                                               \
  LANE_KERNEL(name##_single) {                                                                 \
    static const int PLACES[4][2] = {{4, 2}, {7, 1}, {6, 0}, {5, 3}};                          \
    uint##bits##_t *words = chains[0];                                                         \
    __m128i chain[4];                                                                          \
    UNROLL for (int i = 0; i < 4; i++) chain[i] =                                              \
        PAIR##bits(words[PLACES[i][0]], words[PLACES[i][1]]);                                  \
    for (size_t done = 0, count; done < num_blocks; done += count) {                           \
      vec##bits w[16], inputs[COUNT_OF(NAME##_K)];                                             \
      const uint##bits##_t *k = NAME##_K;                                                      \
      HIDE(k);                                                                                 \
      count = load_ahead##bits(w, data[0] + done * 2 * bits, num_blocks - done);               \
      UNROLL for (int i = 0; i < 16; i++) inputs[i] = w[i] + k[i];                             \
      NO_UNROLL for (size_t first = 16; first < COUNT_OF(inputs); first += 16) {               \
        UNROLL for (int i = 0; i < 16; i++) {                                                  \
          name##_expand(w, i);                                                                 \
          inputs[first + i] = w[i] + k[first + i];                                             \
        }                                                                                      \
      }                                                                                        \
      NO_UNROLL for (size_t lane = 0; lane < count; lane++) name##_fold(chain, inputs, lane);  \
    }                                                                                          \
    UNROLL for (int i = 0; i < 4; i++) {                                                       \
      uint##bits##_t halves[128 / bits];                                                       \
      memcpy(halves, &chain[i], sizeof halves);                                                \
      words[PLACES[i][0]] = halves[0];                                                         \
      words[PLACES[i][1]] = halves[1];                                                         \
    }                                                                                          \
  }

DEFINE_SINGLE_SHA2(sha256, SHA256, 32)
DEFINE_SINGLE_SHA2(sha512, SHA512, 64)
