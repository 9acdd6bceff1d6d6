// The reference twins: each compression function as its standard gives it, in plain C.
#include "../constants.h"
#include "../kernel.h"

// RFC 1321, section 3.4
static void md5_block(uint32_t chain[4], const uint8_t *block) {
  uint32_t a = chain[0], b = chain[1], c = chain[2], d = chain[3];
  for (int i = 0; i < 64; i++) {
    int round = i / 16;
    uint32_t mixed = round == 0   ? (b & c) | (~b & d)
                     : round == 1 ? (b & d) | (c & ~d)
                     : round == 2 ? b ^ c ^ d
                                  : c ^ (b | ~d);
    int word = (MD5_FIRST_WORD[round] + i * MD5_WORD_STRIDE[round]) % 16;
    uint32_t sum = a + mixed + load_le32(block + 4 * word) + MD5_K[i];
    a = d, d = c, c = b;
    b += ROTL32(sum, MD5_ROTATIONS[round][i % 4]);
  }
  chain[0] += a, chain[1] += b, chain[2] += c, chain[3] += d;
}

// FIPS 180-4, section 6.1.2
static void sha1_block(uint32_t chain[5], const uint8_t *block) {
  uint32_t w[80];
  for (int i = 0; i < 16; i++) w[i] = load_be32(block + 4 * i);
  for (int i = 16; i < 80; i++) w[i] = ROTL32(w[i - 3] ^ w[i - 8] ^ w[i - 14] ^ w[i - 16], 1);
  uint32_t a = chain[0], b = chain[1], c = chain[2], d = chain[3], e = chain[4];
  for (int i = 0; i < 80; i++) {
    int round = i / 20;
    uint32_t mixed = round == 0   ? (b & c) ^ (~b & d)
                     : round == 2 ? (b & c) ^ (b & d) ^ (c & d)
                                  : b ^ c ^ d;
    uint32_t sum = ROTL32(a, 5) + mixed + e + SHA1_K[round] + w[i];
    e = d, d = c, c = ROTL32(b, 30), b = a, a = sum;
  }
  chain[0] += a, chain[1] += b, chain[2] += c, chain[3] += d, chain[4] += e;
}

// FIPS 180-4, section 6.2.2
static void sha256_block(uint32_t chain[8], const uint8_t *block) {
  uint32_t w[64];
  for (int i = 0; i < 16; i++) w[i] = load_be32(block + 4 * i);
  for (int i = 16; i < 64; i++) {
    uint32_t s0 = ROTR32(w[i - 15], 7) ^ ROTR32(w[i - 15], 18) ^ w[i - 15] >> 3;
    uint32_t s1 = ROTR32(w[i - 2], 17) ^ ROTR32(w[i - 2], 19) ^ w[i - 2] >> 10;
    w[i] = s1 + w[i - 7] + s0 + w[i - 16];
  }
  uint32_t a = chain[0], b = chain[1], c = chain[2], d = chain[3];
  uint32_t e = chain[4], f = chain[5], g = chain[6], h = chain[7];
  for (int i = 0; i < 64; i++) {
    uint32_t s1 = ROTR32(e, 6) ^ ROTR32(e, 11) ^ ROTR32(e, 25);
    uint32_t s0 = ROTR32(a, 2) ^ ROTR32(a, 13) ^ ROTR32(a, 22);
    uint32_t t1 = h + s1 + ((e & f) ^ (~e & g)) + SHA256_K[i] + w[i];
    uint32_t t2 = s0 + ((a & b) ^ (a & c) ^ (b & c));
    h = g, g = f, f = e, e = d + t1, d = c, c = b, b = a, a = t1 + t2;
  }
  chain[0] += a, chain[1] += b, chain[2] += c, chain[3] += d;
  chain[4] += e, chain[5] += f, chain[6] += g, chain[7] += h;
}

// FIPS 180-4, section 6.4.2
static void sha512_block(uint64_t chain[8], const uint8_t *block) {
  uint64_t w[80];
  for (int i = 0; i < 16; i++) w[i] = load_be64(block + 8 * i);
  for (int i = 16; i < 80; i++) {
    uint64_t s0 = ROTR64(w[i - 15], 1) ^ ROTR64(w[i - 15], 8) ^ w[i - 15] >> 7;
    uint64_t s1 = ROTR64(w[i - 2], 19) ^ ROTR64(w[i - 2], 61) ^ w[i - 2] >> 6;
    w[i] = s1 + w[i - 7] + s0 + w[i - 16];
  }
  uint64_t a = chain[0], b = chain[1], c = chain[2], d = chain[3];
  uint64_t e = chain[4], f = chain[5], g = chain[6], h = chain[7];
  for (int i = 0; i < 80; i++) {
    uint64_t s1 = ROTR64(e, 14) ^ ROTR64(e, 18) ^ ROTR64(e, 41);
    uint64_t s0 = ROTR64(a, 28) ^ ROTR64(a, 34) ^ ROTR64(a, 39);
    uint64_t t1 = h + s1 + ((e & f) ^ (~e & g)) + SHA512_K[i] + w[i];
    uint64_t t2 = s0 + ((a & b) ^ (a & c) ^ (b & c));
    h = g, g = f, f = e, e = d + t1, d = c, c = b, b = a, a = t1 + t2;
  }
  chain[0] += a, chain[1] += b, chain[2] += c, chain[3] += d;
  chain[4] += e, chain[5] += f, chain[6] += g, chain[7] += h;
}

#define REFERENCE_KERNEL(name)                                                                  \
  KERNEL(name##_reference) {                                                                    \
    for (size_t i = 0; i < num_blocks; i++) name##_block(chains[0], data[0] + i * block_bytes); \
  }

REFERENCE_KERNEL(md5)
REFERENCE_KERNEL(sha1)
REFERENCE_KERNEL(sha256)
REFERENCE_KERNEL(sha512)
