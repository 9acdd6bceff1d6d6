// XXH3, of 64 and of 128 bits. A message of up to 240 bytes has a formula for its range of lengths.
// A longer one goes to the kernels in blocks, but for its last, which is hashed in another way.
#include "construction.h"
#include "xxhash.h"

#define BLOCK_BYTES (XXH3_BLOCK_STRIPES * XXH3_STRIPE_BYTES)
#define MAX_SHORT_BYTES 240
// The sums, and the seed.
#define STATE_WORD_BYTES (9 * 8)
#define PRIME_MX1 UINT64_C(0x165667919e3779f9)
#define PRIME_MX2 UINT64_C(0x9fb21c651e98df25)

static const uint8_t SECRET[XXH3_SECRET_BYTES] = {
    0xb8, 0xfe, 0x6c, 0x39, 0x23, 0xa4, 0x4b, 0xbe, 0x7c, 0x01, 0x81, 0x2c, 0xf7, 0x21, 0xad, 0x1c,
    0xde, 0xd4, 0x6d, 0xe9, 0x83, 0x90, 0x97, 0xdb, 0x72, 0x40, 0xa4, 0xa4, 0xb7, 0xb3, 0x67, 0x1f,
    0xcb, 0x79, 0xe6, 0x4e, 0xcc, 0xc0, 0xe5, 0x78, 0x82, 0x5a, 0xd0, 0x7d, 0xcc, 0xff, 0x72, 0x21,
    0xb8, 0x08, 0x46, 0x74, 0xf7, 0x43, 0x24, 0x8e, 0xe0, 0x35, 0x90, 0xe6, 0x81, 0x3a, 0x26, 0x4c,
    0x3c, 0x28, 0x52, 0xbb, 0x91, 0xc3, 0x00, 0xcb, 0x88, 0xd0, 0x65, 0x8b, 0x1b, 0x53, 0x2e, 0xa3,
    0x71, 0x64, 0x48, 0x97, 0xa2, 0x0d, 0xf9, 0x4e, 0x38, 0x19, 0xef, 0x46, 0xa9, 0xde, 0xac, 0xd8,
    0xa8, 0xfa, 0x76, 0x3f, 0xe3, 0x9c, 0x34, 0x3f, 0xf9, 0xdc, 0xbb, 0xc7, 0xc7, 0x0b, 0x4f, 0x1d,
    0x8a, 0x51, 0xe0, 0x4b, 0xcd, 0xb4, 0x59, 0x31, 0xc8, 0x9f, 0x7e, 0xc9, 0xd9, 0x78, 0x73, 0x64,
    0xea, 0xc5, 0xac, 0x83, 0x34, 0xd3, 0xeb, 0xc3, 0xc5, 0x81, 0xa0, 0xff, 0xfa, 0x13, 0x63, 0xeb,
    0x17, 0x0d, 0xdd, 0x51, 0xb7, 0xf0, 0xda, 0x49, 0xd3, 0x16, 0x55, 0x26, 0x29, 0xd4, 0x68, 0x9e,
    0x2b, 0x16, 0xbe, 0x58, 0x7d, 0x47, 0xa1, 0xfc, 0x8f, 0xf8, 0xb8, 0xd1, 0x7a, 0xd0, 0x31, 0xce,
    0x45, 0xcb, 0x3a, 0x8f, 0x95, 0x16, 0x04, 0x28, 0xaf, 0xd7, 0xfb, 0xca, 0xbb, 0x4b, 0x40, 0x7e};
static const uint64_t FIRST_SUMS[8] = {PRIME32_3, PRIME64_1, PRIME64_2, PRIME64_3,
                                       PRIME64_4, PRIME32_2, PRIME64_5, PRIME32_1};

typedef struct {
  hash_stream base;
  uint64_t sums[8], seed;
  size_t block_len;
  // The stripe before the last block, which the message's last 64 bytes may reach into, and then
  // that block.
  uint8_t tail[XXH3_STRIPE_BYTES + BLOCK_BYTES];
} xxh3_stream;

_Static_assert(sizeof(xxh3_stream) <= MAX_STREAM_BYTES, "MAX_STREAM_BYTES is too small");
_Static_assert(sizeof(xxh3_chain) <= MAX_CHAIN_BYTES, "MAX_CHAIN_BYTES is too small");

typedef struct {
  uint64_t low, high;
} wide;

static wide multiply(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
  return (wide){a * b, (unsigned __int128)a * b >> 64};
#else
  uint64_t a0 = a & UINT32_MAX, a1 = a >> 32, b0 = b & UINT32_MAX, b1 = b >> 32;
  uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
  return (wide){a * b, a1 * b1 + (middle >> 32) + ((a0 * b1 + (middle & UINT32_MAX)) >> 32)};
#endif
}

static uint64_t fold(uint64_t a, uint64_t b) {
  wide product = multiply(a, b);
  return product.low ^ product.high;
}

static uint64_t avalanche(uint64_t x) {
  x = (x ^ x >> 37) * PRIME_MX1;
  return x ^ x >> 32;
}

// Two neighbouring words of the secret, combined.
static uint64_t key32(size_t at) { return load_le32(SECRET + at) ^ load_le32(SECRET + at + 4); }
static uint64_t key64(size_t at) { return load_le64(SECRET + at) ^ load_le64(SECRET + at + 8); }

static uint32_t word_of_1_to_3(const uint8_t *data, size_t len) {
  return data[len - 1] | len << 8 | data[0] << 16 | (uint32_t)data[len / 2] << 24;
}

static uint64_t seed_for_4_to_8(uint64_t seed) {
  return seed ^ (uint64_t)__builtin_bswap32(seed) << 32;
}

static uint64_t mix(const uint8_t *data, size_t secret_at, uint64_t seed) {
  return fold(load_le64(data) ^ (load_le64(SECRET + secret_at) + seed),
              load_le64(data + 8) ^ (load_le64(SECRET + secret_at + 8) - seed));
}

static uint64_t short_64(const uint8_t *data, size_t len, uint64_t seed) {
  const uint8_t *end = data + len;
  if (len == 0) return xxh64_avalanche(seed ^ key64(56));
  if (len <= 3) return xxh64_avalanche((key32(0) + seed) ^ word_of_1_to_3(data, len));
  if (len <= 8) {
    uint64_t x = load_le32(end - 4) | (uint64_t)load_le32(data) << 32;
    x ^= key64(8) - seed_for_4_to_8(seed);
    x = (x ^ ROTL64(x, 49) ^ ROTL64(x, 24)) * PRIME_MX2;
    x = (x ^ ((x >> 35) + len)) * PRIME_MX2;
    return x ^ x >> 28;
  }
  if (len <= 16) {
    uint64_t low = (key64(24) + seed) ^ load_le64(data);
    uint64_t high = (key64(40) - seed) ^ load_le64(end - 8);
    return avalanche(len + __builtin_bswap64(low) + high + fold(low, high));
  }
  uint64_t sum = len * PRIME64_1;
  if (len <= 128) {
    for (size_t at = 0; 2 * at < len; at += 16) {
      sum += mix(data + at, 2 * at, seed) + mix(end - at - 16, 2 * at + 16, seed);
    }
    return avalanche(sum);
  }
  for (size_t at = 0; at < 128; at += 16) sum += mix(data + at, at, seed);
  sum = avalanche(sum);
  for (size_t at = 128; at + 16 <= len; at += 16) sum += mix(data + at, at - 128 + 3, seed);
  return avalanche(sum + mix(end - 16, 119, seed));
}

static wide tiny_128(const uint8_t *data, size_t len, uint64_t seed) {
  const uint8_t *end = data + len;
  if (len == 0) return (wide){xxh64_avalanche(seed ^ key64(64)), xxh64_avalanche(seed ^ key64(80))};
  if (len <= 3) {
    uint32_t word = word_of_1_to_3(data, len), swapped = __builtin_bswap32(word);
    return (wide){xxh64_avalanche((key32(0) + seed) ^ word),
                  xxh64_avalanche((key32(8) - seed) ^ ROTL32(swapped, 13))};
  }
  if (len <= 8) {
    uint64_t word = load_le32(data) | (uint64_t)load_le32(end - 4) << 32;
    wide x = multiply((key64(16) + seed_for_4_to_8(seed)) ^ word, PRIME64_1 + 4 * len);
    x.high += x.low << 1;
    x.low ^= x.high >> 3;
    x.low = (x.low ^ x.low >> 35) * PRIME_MX2;
    return (wide){x.low ^ x.low >> 28, avalanche(x.high)};
  }
  uint64_t last = load_le64(end - 8), keyed_last = (key64(48) + seed) ^ last;
  wide x = multiply((key64(32) - seed) ^ load_le64(data) ^ last, PRIME64_1);
  x.low += (uint64_t)(len - 1) << 54;
  x.high += keyed_last + (keyed_last & UINT32_MAX) * (PRIME32_2 - 1);
  wide y = multiply(x.low ^ __builtin_bswap64(x.high), PRIME64_2);
  return (wide){avalanche(y.low), avalanche(y.high + x.high * PRIME64_2)};
}

static void mix_two(wide *sum, const uint8_t *one, const uint8_t *other, size_t secret_at,
                    uint64_t seed) {
  sum->low += mix(one, secret_at, seed);
  sum->low ^= load_le64(other) + load_le64(other + 8);
  sum->high += mix(other, secret_at + 16, seed);
  sum->high ^= load_le64(one) + load_le64(one + 8);
}

static wide short_128(const uint8_t *data, size_t len, uint64_t seed) {
  if (len <= 16) return tiny_128(data, len, seed);
  const uint8_t *end = data + len;
  wide sum = {len * PRIME64_1, 0};
  if (len <= 128) {
    for (int at = (len - 1) / 32 * 16; at >= 0; at -= 16) {
      mix_two(&sum, data + at, end - at - 16, 2 * at, seed);
    }
  } else {
    for (size_t at = 0; at < 128; at += 32) mix_two(&sum, data + at, data + at + 16, at, seed);
    sum = (wide){avalanche(sum.low), avalanche(sum.high)};
    for (size_t at = 128; at + 32 <= len; at += 32) {
      mix_two(&sum, data + at, data + at + 16, at - 128 + 3, seed);
    }
    mix_two(&sum, end - 16, end - 32, 103, -seed);
  }
  uint64_t high = sum.low * PRIME64_1 + sum.high * PRIME64_4 + (len - seed) * PRIME64_2;
  return (wide){avalanche(sum.low + sum.high), -avalanche(high)};
}

static void make_chain(const xxh3_stream *stream, xxh3_chain *out) {
  memcpy(out->sums, stream->sums, sizeof out->sums);
  for (size_t at = 0; at < XXH3_SECRET_BYTES; at += 16) {
    store_le64(out->secret + at, load_le64(SECRET + at) + stream->seed);
    store_le64(out->secret + at + 8, load_le64(SECRET + at + 8) - stream->seed);
  }
}

static void add_stripes(xxh3_chain *chain, const uint8_t *data, size_t len) {
  if (len < XXH3_STRIPE_BYTES) return;
  pick_kernel(FAMILY_XXH3, 1)
      ->run((void *[]){chain}, &data, len / XXH3_STRIPE_BYTES, XXH3_STRIPE_BYTES);
}

static uint64_t merge(const xxh3_chain *chain, uint64_t sum, size_t secret_at) {
  const uint8_t *key = chain->secret + secret_at;
  for (int i = 0; i < 8; i += 2, key += 16) {
    sum += fold(chain->sums[i] ^ load_le64(key), chain->sums[i + 1] ^ load_le64(key + 8));
  }
  return avalanche(sum);
}

static wide long_128(const xxh3_stream *stream) {
  xxh3_chain chain;
  make_chain(stream, &chain);
  add_stripes(&chain, stream->tail + XXH3_STRIPE_BYTES, stream->block_len - 1);
  xxh3_add_stripe(chain.sums, stream->tail + stream->block_len,
                  chain.secret + XXH3_SECRET_BYTES - 71);
  uint64_t len = stream->base.num_bytes;
  return (wide){merge(&chain, len * PRIME64_1, 11),
                merge(&chain, ~(len * PRIME64_2), XXH3_SECRET_BYTES - 75)};
}

static void init(hash_stream *base) {
  xxh3_stream *stream = (xxh3_stream *)base;
  memcpy(stream->sums, FIRST_SUMS, sizeof FIRST_SUMS);
  stream->seed = 0;
  stream->block_len = 0;
}

// More input must follow these blocks.
static void add_blocks(xxh3_stream *stream, const uint8_t *data, size_t len) {
  xxh3_chain chain;
  make_chain(stream, &chain);
  add_stripes(&chain, data, len);
  memcpy(stream->sums, chain.sums, sizeof chain.sums);
  memcpy(stream->tail, data + len - XXH3_STRIPE_BYTES, XXH3_STRIPE_BYTES);
  stream->block_len = 0;
}

static void advance(hash_stream *const streams[], size_t num_streams) {
  hash_stream *base = streams[0];
  xxh3_stream *stream = (xxh3_stream *)base;
  uint8_t *block = stream->tail + XXH3_STRIPE_BYTES;
  while (base->lent_len > 0) {
    if (stream->block_len == BLOCK_BYTES) add_blocks(stream, block, BLOCK_BYTES);
    if (stream->block_len == 0 && base->lent_len > BLOCK_BYTES) {
      size_t whole_len = (base->lent_len - 1) / BLOCK_BYTES * BLOCK_BYTES;
      add_blocks(stream, take_lent(base, whole_len), whole_len);
    }
    size_t len = min_size(BLOCK_BYTES - stream->block_len, base->lent_len);
    // Given a bound on the length, GCC copies with `rep movs`, which is slow to start.
    __asm__("" : "+r"(len));
    memcpy(block + stream->block_len, take_lent(base, len), len);
    stream->block_len += len;
  }
  base->is_hungry = true;
}

static void digest(const hash_stream *base, uint8_t *out, size_t len) {
  const xxh3_stream *stream = (const xxh3_stream *)base;
  const uint8_t *block = stream->tail + XXH3_STRIPE_BYTES;
  bool is_short = base->num_bytes <= MAX_SHORT_BYTES;
  if (len == 8) {
    store_be64(out,
               is_short ? short_64(block, stream->block_len, stream->seed) : long_128(stream).low);
    return;
  }
  wide value = is_short ? short_128(block, stream->block_len, stream->seed) : long_128(stream);
  store_be64(out, value.high);
  store_be64(out + 8, value.low);
}

// The first block has no stripe before it.
static size_t tail_start(const xxh3_stream *stream) {
  return stream->base.num_bytes > BLOCK_BYTES ? 0 : XXH3_STRIPE_BYTES;
}

static size_t tail_len(const xxh3_stream *stream) {
  return XXH3_STRIPE_BYTES + stream->block_len - tail_start(stream);
}

static size_t export_state(const hash_stream *base, uint8_t *out) {
  const xxh3_stream *stream = (const xxh3_stream *)base;
  for (int i = 0; i < 8; i++) store_be64(out + 8 * i, stream->sums[i]);
  store_be64(out + sizeof stream->sums, stream->seed);
  memcpy(out + STATE_WORD_BYTES, stream->tail + tail_start(stream), tail_len(stream));
  return STATE_WORD_BYTES + tail_len(stream);
}

static bool import_state(hash_stream *base, const uint8_t *state, size_t state_len) {
  xxh3_stream *stream = (xxh3_stream *)base;
  stream->block_len = base->num_bytes == 0 ? 0 : (base->num_bytes - 1) % BLOCK_BYTES + 1;
  if (state_len != STATE_WORD_BYTES + tail_len(stream)) return false;
  for (int i = 0; i < 8; i++) stream->sums[i] = load_be64(state + 8 * i);
  stream->seed = load_be64(state + sizeof stream->sums);
  memcpy(stream->tail + tail_start(stream), state + STATE_WORD_BYTES, tail_len(stream));
  return true;
}

const construction XXH3_CONSTRUCTION = {
    .stream_bytes = sizeof(xxh3_stream),
    .init = init,
    .advance = advance,
    .digest = digest,
    .export_state = export_state,
    .import_state = import_state,
};
