// Words in memory, in either byte order and at any alignment.
#ifndef DIGESTD_WORDS_H
#define DIGESTD_WORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

// For words and for vectors of words. `n` is neither 0 nor the width.
#define ROTL32(x, n) ((x) << (n) | (x) >> (32 - (n)))
#define ROTR32(x, n) ROTL32(x, 32 - (n))
#define ROTL64(x, n) ((x) << (n) | (x) >> (64 - (n)))
#define ROTR64(x, n) ROTL64(x, 64 - (n))

#define XOR3(x, y, z) ((x) ^ ((y) ^ (z)))
#define PLAIN_LOGIC(function, x, y, z) function(x, y, z)

static inline size_t min_size(size_t a, size_t b) { return a < b ? a : b; }

static inline uint32_t load_le32(const uint8_t *bytes) {
  uint32_t word;
  memcpy(&word, bytes, sizeof word);
  return IS_BIG_ENDIAN ? __builtin_bswap32(word) : word;
}

static inline uint64_t load_le64(const uint8_t *bytes) {
  uint64_t word;
  memcpy(&word, bytes, sizeof word);
  return IS_BIG_ENDIAN ? __builtin_bswap64(word) : word;
}

static inline void store_le32(uint8_t *bytes, uint32_t word) {
  if (IS_BIG_ENDIAN) word = __builtin_bswap32(word);
  memcpy(bytes, &word, sizeof word);
}

static inline void store_le64(uint8_t *bytes, uint64_t word) {
  if (IS_BIG_ENDIAN) word = __builtin_bswap64(word);
  memcpy(bytes, &word, sizeof word);
}

static inline uint32_t load_be32(const uint8_t *bytes) {
  return __builtin_bswap32(load_le32(bytes));
}
static inline uint64_t load_be64(const uint8_t *bytes) {
  return __builtin_bswap64(load_le64(bytes));
}
static inline void store_be32(uint8_t *bytes, uint32_t word) {
  store_le32(bytes, __builtin_bswap32(word));
}
static inline void store_be64(uint8_t *bytes, uint64_t word) {
  store_le64(bytes, __builtin_bswap64(word));
}

#endif
