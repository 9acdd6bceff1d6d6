// How each kind of block digest lays out its chain and ends its message.
#include "block_stream.h"
#include "xxhash.h"

// A one bit, zeros, and the length in bits, which takes `field_bytes`.
static size_t pad_with_field(block_stream *stream, size_t field_bytes) {
  size_t block_bytes = block_bytes_of(&stream->base);
  size_t num_blocks = stream->num_buffered < block_bytes - field_bytes ? 1 : 2;
  uint8_t *length = stream->buffer + num_blocks * block_bytes - 8;
  uint8_t *end = stream->buffer + stream->num_buffered;
  memset(end, 0, length - end);
  *end = 0x80;
  if (stream->base.algorithm->format->is_big_endian) {
    store_be64(length, stream->base.num_bytes * 8);
  } else {
    store_le64(length, stream->base.num_bytes * 8);
  }
  return num_blocks;
}

static size_t pad_with_length(block_stream *stream) {
  return pad_with_field(stream, block_bytes_of(&stream->base) / 8);
}

static size_t pad_whirlpool(block_stream *stream) { return pad_with_field(stream, 32); }

const block_format MD5_FORMAT = {16, 4, false, pad_with_length};
const block_format SHA1_FORMAT = {20, 4, true, pad_with_length};
const block_format SHA256_FORMAT = {32, 4, true, pad_with_length};
const block_format SHA512_FORMAT = {64, 8, true, pad_with_length};
const block_format WHIRLPOOL_FORMAT = {64, 8, true, pad_whirlpool};

// FIPS 202, appendix B.2: the first byte of the padding tells the sponge's uses apart.
static size_t pad_sponge(block_stream *stream, uint8_t first_byte) {
  size_t block_bytes = block_bytes_of(&stream->base);
  memset(stream->buffer + stream->num_buffered, 0, block_bytes - stream->num_buffered);
  stream->buffer[stream->num_buffered] = first_byte;
  stream->buffer[block_bytes - 1] |= 0x80;
  return 1;
}

static size_t pad_keccak(block_stream *stream) { return pad_sponge(stream, 0x01); }
static size_t pad_sha3(block_stream *stream) { return pad_sponge(stream, 0x06); }
static size_t pad_shake(block_stream *stream) { return pad_sponge(stream, 0x1f); }

const block_format KECCAK_FORMAT = {200, 8, false, pad_keccak};
const block_format SHA3_FORMAT = {200, 8, false, pad_sha3};
const block_format SHAKE_FORMAT = {200, 8, false, pad_shake};

static size_t pad_blake2b(block_stream *stream) {
  memset(stream->buffer + stream->num_buffered, 0,
         block_bytes_of(&stream->base) - stream->num_buffered);
  stream->chain[BLAKE2B_BLOCK_LEN] = stream->num_buffered;
  stream->chain[BLAKE2B_LAST_MASK] = UINT64_MAX;
  return 1;
}

static void complete_blake2b_chain(block_stream *stream) {
  stream->chain[BLAKE2B_COUNT] = stream->base.num_bytes - stream->num_buffered;
  stream->chain[BLAKE2B_BLOCK_LEN] = block_bytes_of(&stream->base);
  stream->chain[BLAKE2B_LAST_MASK] = 0;
}

const block_format BLAKE2B_FORMAT = {64, 8, false, pad_blake2b, true, complete_blake2b_chain};

const block_format CRC32_FORMAT = {4, 4, true};
const block_format CRC64_FORMAT = {8, 8, true};

// Until the first whole block, the third word of an xxHash chain is the seed.
static void finish_xxh32(const block_stream *stream, uint8_t *out) {
  uint32_t v[4];
  memcpy(v, stream->chain, sizeof v);
  uint32_t x = stream->base.num_bytes < sizeof v
                   ? v[2] + PRIME32_5
                   : ROTL32(v[0], 1) + ROTL32(v[1], 7) + ROTL32(v[2], 12) + ROTL32(v[3], 18);
  x += (uint32_t)stream->base.num_bytes;
  const uint8_t *next = stream->buffer, *end = next + stream->num_buffered;
  for (; end - next >= 4; next += 4) x = ROTL32(x + load_le32(next) * PRIME32_3, 17) * PRIME32_4;
  for (; next < end; next++) x = ROTL32(x + *next * PRIME32_5, 11) * PRIME32_1;
  x = (x ^ x >> 15) * PRIME32_2;
  x = (x ^ x >> 13) * PRIME32_3;
  store_be32(out, x ^ x >> 16);
}

static void finish_xxh64(const block_stream *stream, uint8_t *out) {
  const uint64_t *v = stream->chain;
  uint64_t x = v[2] + PRIME64_5;
  if (stream->base.num_bytes >= 4 * sizeof *v) {
    x = ROTL64(v[0], 1) + ROTL64(v[1], 7) + ROTL64(v[2], 12) + ROTL64(v[3], 18);
    for (int i = 0; i < 4; i++) x = (x ^ xxh64_round(0, v[i])) * PRIME64_1 + PRIME64_4;
  }
  x += stream->base.num_bytes;
  const uint8_t *next = stream->buffer, *end = next + stream->num_buffered;
  for (; end - next >= 8; next += 8) {
    x = ROTL64(x ^ xxh64_round(0, load_le64(next)), 27) * PRIME64_1 + PRIME64_4;
  }
  for (; end - next >= 4; next += 4) {
    x = ROTL64(x ^ load_le32(next) * PRIME64_1, 23) * PRIME64_2 + PRIME64_3;
  }
  for (; next < end; next++) x = ROTL64(x ^ *next * PRIME64_5, 11) * PRIME64_1;
  store_be64(out, xxh64_avalanche(x));
}

const block_format XXH32_FORMAT = {16, 4, true, .finish = finish_xxh32};
const block_format XXH64_FORMAT = {32, 8, true, .finish = finish_xxh64};
