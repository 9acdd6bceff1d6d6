// SHA-1 and SHA-256 on the ARMv8 cryptographic extension, for one stream and for two in one loop.
#include "../constants.h"
#include "../kernel.h"

#if HAS_ARM_KERNELS
#include <arm_neon.h>

#define MAX_STREAMS 2
#define EACH_STREAM FULLY_UNROLL for (int s = 0; s < num_streams; s++)

// Assembly, because Clang before 16 offers these intrinsics only to a file built for the extension.
#define CRYPTO(instruction, result, ...) \
  __asm__(".arch_extension sha2\n" instruction : "+w"(result) : __VA_ARGS__)

ALWAYS_INLINE uint32x4_t load_words(const uint8_t *bytes) {
  return vreinterpretq_u32_u8(vrev32q_u8(vld1q_u8(bytes)));
}

ALWAYS_INLINE void sha1_streams(int num_streams, void *const chains[], const uint8_t *const data[],
                                size_t num_blocks) {
  // Only the first word of an `e` counts.
  uint32x4_t chain_abcd[MAX_STREAMS], chain_e[MAX_STREAMS];
  EACH_STREAM chain_abcd[s] = vld1q_u32(chains[s]),
              chain_e[s] = vld1q_dup_u32((uint32_t *)chains[s] + 4);
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    uint32x4_t abcd[MAX_STREAMS], e[MAX_STREAMS], words[MAX_STREAMS][4];
    EACH_STREAM abcd[s] = chain_abcd[s], e[s] = chain_e[s];
    FULLY_UNROLL for (int i = 0; i < 20; i++) {
      EACH_STREAM {
        uint32x4_t *w = words[s];
        if (i < 4) {
          w[i] = load_words(data[s] + offset + 16 * i);
        } else {
          CRYPTO("sha1su0 %0.4s, %1.4s, %2.4s", w[i % 4], "w"(w[(i + 1) % 4]), "w"(w[(i + 2) % 4]));
          CRYPTO("sha1su1 %0.4s, %1.4s", w[i % 4], "w"(w[(i + 3) % 4]));
        }
        uint32x4_t input = w[i % 4] + SHA1_K[i / 5], next_e = abcd[s];
        CRYPTO("sha1h %s0, %s1", next_e, "w"(abcd[s]));
        if (i / 5 == 0) {
          CRYPTO("sha1c %q0, %s1, %2.4s", abcd[s], "w"(e[s]), "w"(input));
        } else if (i / 5 == 2) {
          CRYPTO("sha1m %q0, %s1, %2.4s", abcd[s], "w"(e[s]), "w"(input));
        } else {
          CRYPTO("sha1p %q0, %s1, %2.4s", abcd[s], "w"(e[s]), "w"(input));
        }
        e[s] = next_e;
      }
    }
    EACH_STREAM chain_abcd[s] += abcd[s], chain_e[s] += e[s];
  }
  EACH_STREAM {
    vst1q_u32(chains[s], chain_abcd[s]);
    ((uint32_t *)chains[s])[4] = chain_e[s][0];
  }
}

ALWAYS_INLINE void sha256_streams(int num_streams, void *const chains[],
                                  const uint8_t *const data[], size_t num_blocks) {
  uint32x4_t chain_abcd[MAX_STREAMS], chain_efgh[MAX_STREAMS];
  EACH_STREAM chain_abcd[s] = vld1q_u32(chains[s]),
              chain_efgh[s] = vld1q_u32((uint32_t *)chains[s] + 4);
  for (size_t offset = 0; offset < num_blocks * 64; offset += 64) {
    uint32x4_t abcd[MAX_STREAMS], efgh[MAX_STREAMS], words[MAX_STREAMS][4];
    EACH_STREAM abcd[s] = chain_abcd[s], efgh[s] = chain_efgh[s];
    FULLY_UNROLL for (int i = 0; i < 16; i++) {
      EACH_STREAM {
        uint32x4_t *w = words[s];
        if (i < 4) {
          w[i] = load_words(data[s] + offset + 16 * i);
        } else {
          CRYPTO("sha256su0 %0.4s, %1.4s", w[i % 4], "w"(w[(i + 1) % 4]));
          CRYPTO("sha256su1 %0.4s, %1.4s, %2.4s", w[i % 4], "w"(w[(i + 2) % 4]),
                 "w"(w[(i + 3) % 4]));
        }
        uint32x4_t input = w[i % 4] + vld1q_u32(SHA256_K + 4 * i), previous = abcd[s];
        CRYPTO("sha256h %q0, %q1, %2.4s", abcd[s], "w"(efgh[s]), "w"(input));
        CRYPTO("sha256h2 %q0, %q1, %2.4s", efgh[s], "w"(previous), "w"(input));
      }
    }
    EACH_STREAM chain_abcd[s] += abcd[s], chain_efgh[s] += efgh[s];
  }
  EACH_STREAM {
    vst1q_u32(chains[s], chain_abcd[s]);
    vst1q_u32((uint32_t *)chains[s] + 4, chain_efgh[s]);
  }
}

KERNEL(sha1_armv8) { sha1_streams(1, chains, data, num_blocks); }
KERNEL(sha1_wide_armv8) { sha1_streams(2, chains, data, num_blocks); }
KERNEL(sha256_armv8) { sha256_streams(1, chains, data, num_blocks); }
KERNEL(sha256_wide_armv8) { sha256_streams(2, chains, data, num_blocks); }
#endif
