// Bit-reflected CRCs, by tables and by carry-less multiplication. A 32-bit CRC is a 64-bit one
// whose polynomial has the factor x^32, so one routine serves both.
#include <pthread.h>

#include "../constants.h"
#include "../kernel.h"

#define NUM_ACCUMULATORS 8

// Two halves of 16 bytes of message, or the factors that move each of them forward.
typedef uint64_t pair __attribute__((vector_size(16)));

typedef struct {
  pair by_one, by_all;
  // table[k][b] is the remainder of the byte b followed by k zero bytes.
  uint64_t table[8][256];
} crc_constants;

static uint64_t shift_in_zeros(uint64_t crc, uint64_t polynomial, int num_bits) {
  while (num_bits-- > 0) crc = crc >> 1 ^ (crc & 1 ? polynomial : 0);
  return crc;
}

// A reflected product comes out one bit too high, which each factor makes up for.
static void make_factors(pair *out, uint64_t polynomial, int distance_bits) {
  uint64_t second = shift_in_zeros(UINT64_C(1) << 63, polynomial, distance_bits - 1);
  *out = (pair){shift_in_zeros(second, polynomial, 64), second};
}

static void make_constants(crc_constants *constants, uint64_t polynomial) {
  make_factors(&constants->by_one, polynomial, 128);
  make_factors(&constants->by_all, polynomial, 128 * NUM_ACCUMULATORS);
  uint64_t(*table)[256] = constants->table;
  for (int b = 0; b < 256; b++) table[0][b] = shift_in_zeros(b, polynomial, 8);
  for (int k = 1; k < 8; k++) {
    for (int b = 0; b < 256; b++)
      table[k][b] = table[k - 1][b] >> 8 ^ table[0][table[k - 1][b] & 0xff];
  }
}

static uint64_t by_tables(const crc_constants *constants, uint64_t crc, const uint8_t *data,
                          size_t len) {
  for (; len >= 8; len -= 8, data += 8) {
    uint64_t word = crc ^ load_le64(data);
    crc = 0;
    FULLY_UNROLL for (int i = 0; i < 8; i++) crc ^= constants->table[7 - i][word >> 8 * i & 0xff];
  }
  NO_UNROLL for (; len > 0; len--) crc = crc >> 8 ^ constants->table[0][(crc ^ *data++) & 0xff];
  return crc;
}

#if HAS_X86_KERNELS
#include <wmmintrin.h>
#define TARGET __attribute__((target("pclmul")))

TARGET ALWAYS_INLINE pair multiply(pair a, pair b) {
  return (pair)(_mm_clmulepi64_si128((__m128i)a, (__m128i)b, 0x00) ^
                _mm_clmulepi64_si128((__m128i)a, (__m128i)b, 0x11));
}
#elif HAS_ARM_KERNELS
#define TARGET

ALWAYS_INLINE pair multiply(pair a, pair b) {
  pair first, second;
  __asm__(".arch_extension aes\npmull %0.1q, %2.1d, %3.1d\npmull2 %1.1q, %2.2d, %3.2d"
          : "=&w"(first), "=w"(second)
          : "w"(a), "w"(b));
  return first ^ second;
}
#endif

#ifdef TARGET
TARGET ALWAYS_INLINE pair load_pair(const uint8_t *bytes) {
  pair loaded;
  memcpy(&loaded, bytes, sizeof loaded);
  return loaded;
}

// Folds the message down to 16 bytes with the same remainder, and leaves those to the tables.
TARGET static uint64_t by_folding(const crc_constants *constants, uint64_t crc, const uint8_t *data,
                                  size_t len) {
  pair sums[NUM_ACCUMULATORS];
  if (len < sizeof sums) return by_tables(constants, crc, data, len);
  FULLY_UNROLL for (int i = 0; i < NUM_ACCUMULATORS; i++) sums[i] = load_pair(data + 16 * i);
  sums[0] ^= (pair){crc, 0};
  size_t offset = sizeof sums;
  for (; len - offset >= sizeof sums; offset += sizeof sums) {
    FULLY_UNROLL for (int i = 0; i < NUM_ACCUMULATORS; i++) {
      sums[i] = multiply(sums[i], constants->by_all) ^ load_pair(data + offset + 16 * i);
    }
  }
  pair sum = sums[0];
  FULLY_UNROLL for (int i = 1; i < NUM_ACCUMULATORS; i++) sum =
      multiply(sum, constants->by_one) ^ sums[i];
  for (; len - offset >= 16; offset += 16)
    sum = multiply(sum, constants->by_one) ^ load_pair(data + offset);
  crc = by_tables(constants, 0, (const uint8_t *)&sum, sizeof sum);
  return by_tables(constants, crc, data + offset, len - offset);
}
#endif

#define CRC_KERNEL(name, suffix, word, method)                                \
  KERNEL(name##_##suffix) {                                                   \
    pthread_once(&name##_once, name##_prepare);                               \
    word *chain = chains[0];                                                  \
    *chain = ~method(&name##_constants, (word) ~*chain, data[0], num_blocks); \
  }

#ifdef TARGET
#define FOLDING_KERNEL(name, word) CRC_KERNEL(name, clmul, word, by_folding)
#else
#define FOLDING_KERNEL(name, word)
#endif

#define DEFINE_CRC(name, word, polynomial)                                            \
  static crc_constants name##_constants;                                              \
  static pthread_once_t name##_once = PTHREAD_ONCE_INIT;                              \
  static void name##_prepare(void) { make_constants(&name##_constants, polynomial); } \
  CRC_KERNEL(name, portable, word, by_tables)                                         \
  FOLDING_KERNEL(name, word)

DEFINE_CRC(crc32, uint32_t, CRC32_POLYNOMIAL)
DEFINE_CRC(crc32c, uint32_t, CRC32C_POLYNOMIAL)
DEFINE_CRC(crc64nvme, uint64_t, CRC64NVME_POLYNOMIAL)
