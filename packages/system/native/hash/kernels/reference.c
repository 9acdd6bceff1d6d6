// The reference twins: each compression function as its standard gives it, in plain C.
#include "../constants.h"
#include "../kernel.h"
#include "../xxhash.h"

// Keeps a word in a plain register, as it is: the compiler may neither regroup nor vectorize it.
#define PIN(word) __asm__("" : "+r"(word))

// RFC 1320, section 3.4. Unrolled, as it also serves single streams. Each step waits for b, so all
// that does not need b comes first.
static void md4_block(uint32_t chain[4], const uint8_t *block) {
  static const uint8_t WORDS[3][16] = {{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
                                       {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15},
                                       {0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15}};
  static const uint8_t ROTATIONS[3][4] = {{3, 7, 11, 19}, {3, 5, 9, 13}, {3, 9, 11, 15}};
  uint32_t a = chain[0], b = chain[1], c = chain[2], d = chain[3];
  FULLY_UNROLL for (int i = 0; i < 48; i++) {
    int round = i / 16;
    uint32_t sum = a + load_le32(block + 4 * WORDS[round][i % 16]), differing = c ^ d;
    if (round > 0) sum += SHA1_K[round - 1];
    if (round == 1) sum += c & d;
    PIN(sum);
    PIN(differing);
    sum += round == 0 ? (b & differing) ^ d : round == 1 ? b & differing : b ^ differing;
    a = d, d = c, c = b, b = ROTL32(sum, ROTATIONS[round][i % 4]);
  }
  chain[0] += a, chain[1] += b, chain[2] += c, chain[3] += d;
}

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

// RFC 7693, section 3.2. Unrolled, as it also serves single streams.
static void blake2b_block(uint64_t chain[BLAKE2B_CHAIN_WORDS], const uint8_t *block) {
  uint64_t v[16];
  for (int i = 0; i < 8; i++) v[i] = chain[i], v[i + 8] = SHA512_IV[i];
  chain[BLAKE2B_COUNT] += chain[BLAKE2B_BLOCK_LEN];
  v[12] ^= chain[BLAKE2B_COUNT];
  v[14] ^= chain[BLAKE2B_LAST_MASK];
  FULLY_UNROLL for (int round = 0; round < 12; round++) {
    const uint8_t *words = BLAKE2_SCHEDULE[round % 10];
    FULLY_UNROLL for (int i = 0; i < 8; i++) {
      const uint8_t *at = BLAKE_QUARTERS[i];
      uint64_t a = v[at[0]], b = v[at[1]], c = v[at[2]], d = v[at[3]];
      a = a + load_le64(block + 8 * words[2 * i]) + b;
      d = ROTR64(d ^ a, 32), c += d, b = ROTR64(b ^ c, 24);
      a = a + load_le64(block + 8 * words[2 * i + 1]) + b;
      d = ROTR64(d ^ a, 16), c += d, b = ROTR64(b ^ c, 63);
      v[at[0]] = a, v[at[1]] = b, v[at[2]] = c, v[at[3]] = d;
    }
  }
  for (int i = 0; i < 8; i++) chain[i] ^= v[i] ^ v[i + 8];
}

// The BLAKE3 paper, section 2.2. Unrolled, as it also serves single chunks.
void blake3_compress(const uint32_t chain[8], const uint8_t block[64], uint64_t counter,
                     uint32_t block_len, uint32_t flags, uint32_t out[16]) {
  uint32_t v[16] = {[12] = counter, counter >> 32, block_len, flags};
  for (int i = 0; i < 8; i++) v[i] = chain[i];
  for (int i = 0; i < 4; i++) v[i + 8] = SHA256_IV[i];
  FULLY_UNROLL for (int round = 0; round < 7; round++) {
    const uint8_t *words = BLAKE3_SCHEDULE[round];
    FULLY_UNROLL for (int i = 0; i < 8; i++) {
      const uint8_t *at = BLAKE_QUARTERS[i];
      uint32_t a = v[at[0]], b = v[at[1]], c = v[at[2]], d = v[at[3]];
      a += b + load_le32(block + 4 * words[2 * i]);
      d = ROTR32(d ^ a, 16), c += d, b = ROTR32(b ^ c, 12);
      a += b + load_le32(block + 4 * words[2 * i + 1]);
      d = ROTR32(d ^ a, 8), c += d, b = ROTR32(b ^ c, 7);
      v[at[0]] = a, v[at[1]] = b, v[at[2]] = c, v[at[3]] = d;
    }
  }
  for (int i = 0; i < 8; i++) out[i] = v[i] ^ v[i + 8], out[i + 8] = v[i + 8] ^ chain[i];
}

KERNEL(blake3_reference) {
  uint32_t *chain = chains[0];
  uint64_t counter = (uint64_t)chain[BLAKE3_COUNTER_HIGH] << 32 | chain[BLAKE3_COUNTER_LOW];
  for (size_t i = 0; i < num_blocks; i++) {
    uint32_t flags = chain[BLAKE3_MODE_FLAGS] | (i == 0 ? chain[BLAKE3_FIRST_FLAGS] : 0) |
                     (i == num_blocks - 1 ? chain[BLAKE3_LAST_FLAGS] : 0);
    uint32_t out[16];
    blake3_compress(chain, data[0] + i * 64, counter, 64, flags, out);
    memcpy(chain, out, 32);
  }
}

// FIPS 202, section 3.3
static void keccak_permute(uint64_t a[25]) {
  for (int round = 0; round < 24; round++) {
    uint64_t parity[5] = {0}, b[25];
    for (int i = 0; i < 25; i++) parity[i % 5] ^= a[i];
    for (int i = 0; i < 25; i++) {
      int x = i % 5, y = i / 5;
      uint64_t word = a[i] ^ parity[(x + 4) % 5] ^ ROTL64(parity[(x + 1) % 5], 1);
      b[y + 5 * ((2 * x + 3 * y) % 5)] = i == 0 ? word : ROTL64(word, KECCAK_ROTATIONS[i]);
    }
    for (int i = 0; i < 25; i++) {
      const uint64_t *row = b + i / 5 * 5;
      a[i] = b[i] ^ (~row[(i + 1) % 5] & row[(i + 2) % 5]);
    }
    a[0] ^= KECCAK_K[round];
  }
}

KERNEL(keccak_reference) {
  uint64_t *chain = chains[0];
  for (const uint8_t *block = data[0]; num_blocks > 0; num_blocks--, block += block_bytes) {
    for (size_t i = 0; i < block_bytes / 8; i++) chain[i] ^= load_le64(block + 8 * i);
    keccak_permute(chain);
  }
}

// XXH32 and XXH64 wait on their multiplications, which are slower in vectors.
#define XXH_KERNEL(name, word, next_sum)                                \
  KERNEL(name##_reference) {                                            \
    word sums[4];                                                       \
    memcpy(sums, chains[0], sizeof sums);                               \
    for (const uint8_t *next = data[0]; num_blocks > 0; num_blocks--) { \
      FULLY_UNROLL for (int i = 0; i < 4; i++, next += sizeof(word)) {  \
        word sum = next_sum;                                            \
        PIN(sum);                                                       \
        sums[i] = sum;                                                  \
      }                                                                 \
    }                                                                   \
    memcpy(chains[0], sums, sizeof sums);                               \
  }

XXH_KERNEL(xxh32, uint32_t, ROTL32(sums[i] + load_le32(next) * PRIME32_2, 13) * PRIME32_1)
XXH_KERNEL(xxh64, uint64_t, xxh64_round(sums[i], load_le64(next)))

KERNEL(xxh3_reference) {
  xxh3_chain *chain = chains[0];
  for (size_t n = 0; n < num_blocks; n++) {
    size_t place = n % XXH3_BLOCK_STRIPES;
    xxh3_add_stripe(chain->sums, data[0] + n * XXH3_STRIPE_BYTES, chain->secret + 8 * place);
    for (int i = 0; place == XXH3_BLOCK_STRIPES - 1 && i < 8; i++) {
      uint64_t key = load_le64(chain->secret + 8 * (XXH3_BLOCK_STRIPES + i));
      chain->sums[i] = (chain->sums[i] ^ chain->sums[i] >> 47 ^ key) * PRIME32_1;
    }
  }
}

// A CRC's block is one byte, and its chain is the checksum of the bytes so far.
#define CRC_BLOCK(name, word, polynomial)                                          \
  static void name##_block(word *chain, const uint8_t *block) {                    \
    word crc = ~*chain ^ *block;                                                   \
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? polynomial : 0); \
    *chain = ~crc;                                                                 \
  }

CRC_BLOCK(crc32, uint32_t, CRC32_POLYNOMIAL)
CRC_BLOCK(crc32c, uint32_t, CRC32C_POLYNOMIAL)
CRC_BLOCK(crc64nvme, uint64_t, CRC64NVME_POLYNOMIAL)

#define REFERENCE_KERNEL(name)                                                                  \
  KERNEL(name##_reference) {                                                                    \
    for (size_t i = 0; i < num_blocks; i++) name##_block(chains[0], data[0] + i * block_bytes); \
  }

REFERENCE_KERNEL(md4)
REFERENCE_KERNEL(md5)
REFERENCE_KERNEL(sha1)
REFERENCE_KERNEL(sha256)
REFERENCE_KERNEL(sha512)
REFERENCE_KERNEL(blake2b)
REFERENCE_KERNEL(crc32)
REFERENCE_KERNEL(crc32c)
REFERENCE_KERNEL(crc64nvme)
