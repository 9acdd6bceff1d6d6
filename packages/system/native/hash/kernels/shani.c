// SHA-1 and SHA-256 on the x86 SHA extensions. A round instruction can start before the last has
// ended, so two streams in one loop run at up to twice the speed of one.
#include "../constants.h"
#include "../kernel.h"

#if HAS_X86_KERNELS
#include <immintrin.h>

#define TARGET __attribute__((target("sha,sse4.1")))
#define MAX_STREAMS 2
#define EACH_STREAM FULLY_UNROLL for (int s = 0; s < num_streams; s++)

TARGET ALWAYS_INLINE __m128i load(const void *bytes) { return _mm_loadu_si128(bytes); }

TARGET ALWAYS_INLINE __m128i sha1_rounds(__m128i abcd, __m128i words, int round) {
  switch (round) {
    case 0:
      return _mm_sha1rnds4_epu32(abcd, words, 0);
    case 1:
      return _mm_sha1rnds4_epu32(abcd, words, 1);
    case 2:
      return _mm_sha1rnds4_epu32(abcd, words, 2);
    default:
      return _mm_sha1rnds4_epu32(abcd, words, 3);
  }
}

TARGET ALWAYS_INLINE void sha1_streams(int num_streams, void *const chains[],
                                       const uint8_t *const data[], size_t num_blocks) {
  const __m128i reverse = _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f);
  __m128i chain_abcd[MAX_STREAMS], chain_e[MAX_STREAMS];
  EACH_STREAM {
    const uint32_t *chain = chains[s];
    chain_abcd[s] = _mm_shuffle_epi32(load(chain), 0x1b);
    chain_e[s] = _mm_set_epi32(chain[4], 0, 0, 0);
  }
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    __m128i abcd[MAX_STREAMS], previous[MAX_STREAMS], words[MAX_STREAMS][4];
    EACH_STREAM abcd[s] = chain_abcd[s];
    FULLY_UNROLL for (int i = 0; i < 20; i++) {
      EACH_STREAM {
        __m128i *w = words[s];
        if (i < 4) {
          w[i] = _mm_shuffle_epi8(load(data[s] + offset + 16 * i), reverse);
        } else {
          __m128i mixed = _mm_sha1msg1_epu32(w[i % 4], w[(i + 1) % 4]) ^ w[(i + 2) % 4];
          w[i % 4] = _mm_sha1msg2_epu32(mixed, w[(i + 3) % 4]);
        }
        __m128i input =
            i == 0 ? _mm_add_epi32(chain_e[s], w[0]) : _mm_sha1nexte_epu32(previous[s], w[i % 4]);
        previous[s] = abcd[s];
        abcd[s] = sha1_rounds(abcd[s], input, i / 5);
      }
    }
    EACH_STREAM {
      chain_e[s] = _mm_sha1nexte_epu32(previous[s], chain_e[s]);
      chain_abcd[s] = _mm_add_epi32(chain_abcd[s], abcd[s]);
    }
  }
  EACH_STREAM {
    _mm_storeu_si128(chains[s], _mm_shuffle_epi32(chain_abcd[s], 0x1b));
    ((uint32_t *)chains[s])[4] = _mm_extract_epi32(chain_e[s], 3);
  }
}

TARGET ALWAYS_INLINE void sha256_streams(int num_streams, void *const chains[],
                                         const uint8_t *const data[], size_t num_blocks) {
  const __m128i swap_bytes = _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203);
  __m128i chain_abef[MAX_STREAMS], chain_cdgh[MAX_STREAMS];
  EACH_STREAM {
    __m128i abcd = load(chains[s]), efgh = load((uint32_t *)chains[s] + 4);
    chain_abef[s] = _mm_shuffle_epi32(_mm_unpacklo_epi64(abcd, efgh), 0x1b);
    chain_cdgh[s] = _mm_shuffle_epi32(_mm_unpackhi_epi64(abcd, efgh), 0x1b);
  }
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    __m128i abef[MAX_STREAMS], cdgh[MAX_STREAMS], words[MAX_STREAMS][4];
    EACH_STREAM abef[s] = chain_abef[s], cdgh[s] = chain_cdgh[s];
    FULLY_UNROLL for (int i = 0; i < 16; i++) {
      EACH_STREAM {
        __m128i *w = words[s];
        if (i < 4) {
          w[i] = _mm_shuffle_epi8(load(data[s] + offset + 16 * i), swap_bytes);
        } else {
          __m128i sum = _mm_add_epi32(_mm_sha256msg1_epu32(w[i % 4], w[(i + 1) % 4]),
                                      _mm_alignr_epi8(w[(i + 3) % 4], w[(i + 2) % 4], 4));
          w[i % 4] = _mm_sha256msg2_epu32(sum, w[(i + 3) % 4]);
        }
        __m128i input = _mm_add_epi32(w[i % 4], load(SHA256_K + 4 * i));
        cdgh[s] = _mm_sha256rnds2_epu32(cdgh[s], abef[s], input);
        abef[s] = _mm_sha256rnds2_epu32(abef[s], cdgh[s], _mm_shuffle_epi32(input, 0x0e));
      }
    }
    EACH_STREAM {
      chain_abef[s] = _mm_add_epi32(chain_abef[s], abef[s]);
      chain_cdgh[s] = _mm_add_epi32(chain_cdgh[s], cdgh[s]);
    }
  }
  EACH_STREAM {
    __m128i abef = _mm_shuffle_epi32(chain_abef[s], 0x1b),
            cdgh = _mm_shuffle_epi32(chain_cdgh[s], 0x1b);
    _mm_storeu_si128(chains[s], _mm_unpacklo_epi64(abef, cdgh));
    _mm_storeu_si128((__m128i *)chains[s] + 1, _mm_unpackhi_epi64(abef, cdgh));
  }
}

TARGET KERNEL(sha1_shani) { sha1_streams(1, chains, data, num_blocks); }
TARGET KERNEL(sha1_wide_shani) { sha1_streams(2, chains, data, num_blocks); }
TARGET KERNEL(sha256_shani) { sha256_streams(1, chains, data, num_blocks); }
TARGET KERNEL(sha256_wide_shani) { sha256_streams(2, chains, data, num_blocks); }
#endif
