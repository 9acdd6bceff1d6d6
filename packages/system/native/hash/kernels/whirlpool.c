// Whirlpool (ISO/IEC 10118-3), with its reference twin. The state is a matrix of 8 by 8 bytes, and
// each row is a big-endian word. The twin computes a round as defined; the kernel looks it up.
#include <pthread.h>

#include "../kernel.h"

#define NUM_ROUNDS 10
#define EACH_BYTE UINT64_C(0x0101010101010101)

static pthread_once_t tables_once = PTHREAD_ONCE_INIT;
static uint8_t sbox[256];
// By column and byte: what that byte adds to its row.
static uint64_t row_shares[8][256];

// Each byte times x, modulo x^8 + x^4 + x^3 + x^2 + 1.
static uint64_t doubled(uint64_t row) {
  return (row & 0x7f * EACH_BYTE) << 1 ^ (row >> 7 & EACH_BYTE) * 0x1d;
}

// Multiplies by the circulant matrix of (1, 1, 4, 1, 8, 5, 2, 9).
static uint64_t mix_row(uint64_t by_1) {
  uint64_t by_2 = doubled(by_1), by_4 = doubled(by_2), by_8 = doubled(by_4);
  return by_1 ^ ROTR64(by_1, 8) ^ ROTR64(by_4, 16) ^ ROTR64(by_1, 24) ^ ROTR64(by_8, 32) ^
         ROTR64(by_4 ^ by_1, 40) ^ ROTR64(by_2, 48) ^ ROTR64(by_8 ^ by_1, 56);
}

static void make_tables(void) {
  static const uint8_t E[16] = {1, 11, 9, 12, 13, 6, 15, 3, 14, 8, 7, 4, 10, 2, 5, 0};
  static const uint8_t R[16] = {7, 12, 11, 13, 14, 4, 9, 15, 6, 3, 8, 10, 2, 5, 1, 0};
  uint8_t inverse_e[16];
  for (int i = 0; i < 16; i++) inverse_e[E[i]] = i;
  for (int byte = 0; byte < 256; byte++) {
    int high = E[byte >> 4], low = inverse_e[byte & 15], mixed = R[high ^ low];
    sbox[byte] = E[high ^ mixed] << 4 | inverse_e[low ^ mixed];
    for (int column = 0; column < 8; column++) {
      row_shares[column][byte] = mix_row((uint64_t)sbox[byte] << (56 - 8 * column));
    }
  }
}

// Column c moves down by c rows.
ALWAYS_INLINE uint8_t shifted_byte(const uint64_t matrix[8], int row, int column) {
  return matrix[(row - column) & 7] >> (56 - 8 * column);
}

static void computed_round(uint64_t out[8], const uint64_t in[8]) {
  for (int row = 0; row < 8; row++) {
    uint64_t word = 0;
    for (int column = 0; column < 8; column++)
      word = word << 8 | sbox[shifted_byte(in, row, column)];
    out[row] = mix_row(word);
  }
}

// One word of the input at a time, so that the eight results stay in registers.
ALWAYS_INLINE void looked_up_round(uint64_t out[8], const uint64_t in[8]) {
  uint64_t rows[8] = {0};
  FULLY_UNROLL for (int row = 0; row < 8; row++) {
    uint64_t word = in[row];
    FULLY_UNROLL for (int column = 7; column > 0; column -= 2, word >>= 16) {
      rows[(row + column) & 7] ^= row_shares[column][word & 0xff];
      rows[(row + column - 1) & 7] ^= row_shares[column - 1][word >> 8 & 0xff];
      __asm__("" : "+r"(word), "+r"(rows[(row + column) & 7]), "+r"(rows[(row + column - 1) & 7]));
    }
  }
  FULLY_UNROLL for (int row = 0; row < 8; row++) out[row] = rows[row];
}

#define WHIRLPOOL_KERNEL(name, round)                                                 \
  KERNEL(name) {                                                                      \
    pthread_once(&tables_once, make_tables);                                          \
    uint64_t *chain = chains[0], key[8], state[8], next[8];                           \
    for (const uint8_t *block = data[0]; num_blocks > 0; num_blocks--, block += 64) { \
      for (int i = 0; i < 8; i++) {                                                   \
        key[i] = chain[i];                                                            \
        state[i] = chain[i] ^= load_be64(block + 8 * i);                              \
      }                                                                               \
      NO_UNROLL for (int r = 0; r < NUM_ROUNDS; r++) {                                \
        round(next, key);                                                             \
        next[0] ^= load_be64(sbox + 8 * r);                                           \
        for (int i = 0; i < 8; i++) key[i] = next[i];                                 \
        round(next, state);                                                           \
        for (int i = 0; i < 8; i++) state[i] = next[i] ^ key[i];                      \
      }                                                                               \
      for (int i = 0; i < 8; i++) chain[i] ^= state[i];                               \
    }                                                                                 \
  }

WHIRLPOOL_KERNEL(whirlpool_reference, computed_round)
WHIRLPOOL_KERNEL(whirlpool_portable, looked_up_round)
