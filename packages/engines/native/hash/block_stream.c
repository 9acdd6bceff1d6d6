// Digests that fold one block after another into a chain. Each stream takes one lane.
#include "construction.h"

typedef struct {
  hash_stream base;
  // The blocks that the kernel gets next, in the loan or in `buffer`.
  const uint8_t *run;
  size_t run_blocks;
  size_t num_buffered;
  _Alignas(16) uint8_t chain[MAX_CHAIN_BYTES];
  // Padding may spill into a second block.
  uint8_t buffer[256];
} block_stream;

_Static_assert(sizeof(block_stream) <= MAX_STREAM_BYTES, "MAX_STREAM_BYTES is too small");

struct block_format {
  size_t chain_bytes;
  size_t word_bytes;
  bool is_big_endian;
  // Completes the buffer, and returns its count of blocks.
  size_t (*pad)(block_stream *stream);
};

static size_t block_bytes_of(const hash_stream *stream) {
  return FAMILIES[stream->algorithm->family].block_bytes;
}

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

// From the CPU's byte order to the digest's, or back.
static void convert_chain(const block_format *format, uint8_t *to, const uint8_t *from) {
  size_t len = format->chain_bytes;
  if (format->is_big_endian == IS_BIG_ENDIAN) {
    memcpy(to, from, len);
  } else if (format->word_bytes == 4) {
    for (size_t i = 0; i < len; i += 4) store_be32(to + i, load_le32(from + i));
  } else {
    for (size_t i = 0; i < len; i += 8) store_be64(to + i, load_le64(from + i));
  }
}

static void init(hash_stream *base) {
  block_stream *stream = (block_stream *)base;
  stream->num_buffered = 0;
  memset(stream->chain, 0, CHAIN_UNIT_BYTES);
  memcpy(stream->chain, base->algorithm->initial_chain, base->algorithm->format->chain_bytes);
}

static void find_next_run(hash_stream *base) {
  block_stream *stream = (block_stream *)base;
  size_t block_bytes = block_bytes_of(base);
  base->is_hungry = false;
  if (stream->num_buffered == 0 && base->lent_len >= block_bytes) {
    stream->run_blocks = base->lent_len / block_bytes;
    stream->run = take_lent(base, stream->run_blocks * block_bytes);
    return;
  }
  size_t len = min_size(block_bytes - stream->num_buffered, base->lent_len);
  if (len > 0) memcpy(stream->buffer + stream->num_buffered, take_lent(base, len), len);
  stream->num_buffered += len;
  if (stream->num_buffered == block_bytes) {
    stream->run_blocks = 1;
  } else if (base->is_last) {
    stream->run_blocks = base->algorithm->format->pad(stream);
    base->is_last = false;
  } else {
    base->is_hungry = true;
    return;
  }
  stream->run = stream->buffer;
  stream->num_buffered = 0;
}

static void advance(hash_stream *const streams[], size_t num_streams) {
  const kernel *chosen = pick_kernel(streams[0]->algorithm->family, num_streams);
  size_t count = min_size(num_streams, chosen->lanes);
  size_t block_bytes = block_bytes_of(streams[0]);
  for (bool any_is_hungry = false; !any_is_hungry;) {
    void *chains[MAX_LANES];
    const uint8_t *data[MAX_LANES];
    size_t num_blocks = SIZE_MAX;
    for (size_t lane = 0; lane < count; lane++) {
      block_stream *stream = (block_stream *)streams[lane];
      chains[lane] = stream->chain;
      data[lane] = stream->run;
      num_blocks = min_size(num_blocks, stream->run_blocks);
    }
    run_kernel(chosen, chains, data, count, num_blocks, block_bytes);
    for (size_t lane = 0; lane < count; lane++) {
      block_stream *stream = (block_stream *)streams[lane];
      stream->run += num_blocks * block_bytes;
      stream->run_blocks -= num_blocks;
      if (stream->run_blocks == 0) find_next_run(&stream->base);
      any_is_hungry |= stream->base.is_hungry;
    }
  }
}

static void digest(const hash_stream *base, uint8_t *out) {
  uint8_t chain[MAX_CHAIN_BYTES];
  convert_chain(base->algorithm->format, chain, ((const block_stream *)base)->chain);
  memcpy(out, chain, base->algorithm->digest_bytes);
}

static size_t export_state(const hash_stream *base, uint8_t *out) {
  const block_stream *stream = (const block_stream *)base;
  const block_format *format = base->algorithm->format;
  convert_chain(format, out, stream->chain);
  memcpy(out + format->chain_bytes, stream->buffer, stream->num_buffered);
  return format->chain_bytes + stream->num_buffered;
}

static bool import_state(hash_stream *base, const uint8_t *state, size_t state_len) {
  block_stream *stream = (block_stream *)base;
  const block_format *format = base->algorithm->format;
  stream->num_buffered = base->num_bytes % block_bytes_of(base);
  if (state_len != format->chain_bytes + stream->num_buffered) return false;
  convert_chain(format, stream->chain, state);
  memcpy(stream->buffer, state + format->chain_bytes, stream->num_buffered);
  return true;
}

const construction BLOCK_CONSTRUCTION = {
    .stream_bytes = sizeof(block_stream),
    .shares_lanes = true,
    .init = init,
    .feed = find_next_run,
    .advance = advance,
    .digest = digest,
    .export_state = export_state,
    .import_state = import_state,
};
