// How each kind of block digest lays out its chain and ends its message.
#include "block_stream.h"

// A one bit, zeros, and the length in bits, which takes an eighth of a block.
static size_t pad_with_length(block_stream *stream) {
  size_t block_bytes = block_bytes_of(&stream->base);
  size_t num_blocks = stream->num_buffered < block_bytes - block_bytes / 8 ? 1 : 2;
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

const block_format MD5_FORMAT = {16, 4, false, pad_with_length};
const block_format SHA1_FORMAT = {20, 4, true, pad_with_length};
const block_format SHA256_FORMAT = {32, 4, true, pad_with_length};
const block_format SHA512_FORMAT = {64, 8, true, pad_with_length};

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
