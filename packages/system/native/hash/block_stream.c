// Digests that fold one block after another into a chain. Each stream takes one lane.
#include "block_stream.h"

// From the CPU's byte order to the digest's, or back.
static void convert_chain(const block_format *format, void *to_words, const void *from_words) {
  uint8_t *to = to_words;
  const uint8_t *from = from_words;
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
  const hash_algorithm *algorithm = base->algorithm;
  stream->num_buffered = 0;
  if (algorithm->initial_chain) {
    memcpy(stream->chain, algorithm->initial_chain, algorithm->format->chain_bytes);
  } else {
    memset(stream->chain, 0, algorithm->format->chain_bytes);
  }
  if (algorithm->format->complete_chain) algorithm->format->complete_chain(stream);
}

static inline void find_next_run(hash_stream *base) {
  block_stream *stream = (block_stream *)base;
  const block_format *format = base->algorithm->format;
  size_t block_bytes = block_bytes_of(base);
  size_t must_follow = format->holds_last_block ? 1 : 0;
  base->is_hungry = false;
  if (stream->num_buffered == 0 && base->lent_len >= block_bytes + must_follow) {
    stream->run_blocks = (base->lent_len - must_follow) / block_bytes;
    stream->run = take_lent(base, stream->run_blocks * block_bytes);
    return;
  }
  size_t len = min_size(block_bytes - stream->num_buffered, base->lent_len);
  if (len > 0) memcpy(stream->buffer + stream->num_buffered, take_lent(base, len), len);
  stream->num_buffered += len;
  if (stream->num_buffered == block_bytes && base->lent_len >= must_follow) {
    stream->run_blocks = 1;
  } else if (base->is_last && format->pad) {
    stream->run_blocks = format->pad(stream);
    base->is_last = false;
  } else {
    base->is_hungry = true;
    return;
  }
  stream->run = stream->buffer;
  stream->num_buffered = 0;
}

// Keeping the accounts of lanes would show in the time of a short message.
static void advance_alone(block_stream *stream, const kernel *chosen) {
  size_t block_bytes = block_bytes_of(&stream->base);
  do {
    chosen->run((void *[]){stream->chain}, &stream->run, stream->run_blocks, block_bytes);
    find_next_run(&stream->base);
  } while (!stream->base.is_hungry);
}

static void advance(hash_stream *const streams[], size_t num_streams) {
  const kernel *chosen = pick_kernel(streams[0]->algorithm->family, num_streams);
  if (chosen->lanes == 1) return advance_alone((block_stream *)streams[0], chosen);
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

static void read_chain(const hash_stream *base, const void *chain, uint8_t *out, size_t len) {
  const block_format *format = base->algorithm->format;
  if (len == format->chain_bytes) return convert_chain(format, out, chain);
  uint8_t bytes[MAX_CHAIN_BYTES];
  convert_chain(format, bytes, chain);
  memcpy(out, bytes, len);
}

// A sponge gives a block of output for each block of zeros that it absorbs.
static void squeeze(const hash_stream *base, uint8_t *out, size_t len) {
  static const uint8_t ZEROS[MAX_BLOCK_BYTES];
  size_t block_bytes = block_bytes_of(base);
  block_stream copy = *(const block_stream *)base;
  for (size_t offset = 0; offset < len; offset += block_bytes) {
    void *chains[MAX_LANES] = {copy.chain};
    const uint8_t *data[MAX_LANES] = {ZEROS};
    if (offset > 0)
      run_kernel(pick_kernel(base->algorithm->family, 1), chains, data, 1, 1, block_bytes);
    read_chain(base, copy.chain, out + offset, min_size(len - offset, block_bytes));
  }
}

static void digest(const hash_stream *base, uint8_t *out, size_t len) {
  if (base->algorithm->format->finish) {
    base->algorithm->format->finish((const block_stream *)base, out);
  } else if (len > base->algorithm->digest_bytes) {
    squeeze(base, out, len);
  } else {
    read_chain(base, ((const block_stream *)base)->chain, out, len);
  }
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
  size_t held = format->holds_last_block && base->num_bytes > 0 ? 1 : 0;
  stream->num_buffered = (base->num_bytes - held) % block_bytes_of(base) + held;
  if (state_len != format->chain_bytes + stream->num_buffered) return false;
  convert_chain(format, stream->chain, state);
  memcpy(stream->buffer, state + format->chain_bytes, stream->num_buffered);
  if (format->complete_chain) format->complete_chain(stream);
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
