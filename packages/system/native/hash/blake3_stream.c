// BLAKE3: a binary tree over chunks of 1 KiB. The lanes hold chunks, or parents, of one stream.
#include "constants.h"
#include "construction.h"

#define BLOCK_BYTES 64
#define CHUNK_BYTES 1024
#define VALUE_BYTES 32
// MAX_MESSAGE_BYTES is below 2^43 chunks.
#define MAX_LEVEL 43
// Subtrees up to this level are hashed a layer at a time, which keeps the lanes full.
#define LAYERED_LEVEL 8

enum { CHUNK_START = 1, CHUNK_END = 2, PARENT = 4, ROOT = 8 };
// The flags of the three modes that have a key. A state has them in one byte with a level.
enum { KEYED_HASH = 16, DERIVE_KEY_CONTEXT = 32, DERIVE_KEY_MATERIAL = 64 };
#define MODE_FLAGS (KEYED_HASH | DERIVE_KEY_CONTEXT | DERIVE_KEY_MATERIAL)

// Whether a node is the root shows only when the message ends, so the newest one waits in `tail`.
typedef struct {
  hash_stream base;
  uint32_t key[8], mode;
  // Where a part starts in the whole message.
  uint64_t first_chunk;
  // Before the tail. The stack has the value of one subtree for each bit that is set here.
  uint64_t num_chunks;
  // At level 0 the tail is a chunk. Above, it is the children's values of a subtree of 2^level
  // chunks.
  unsigned tail_level;
  size_t tail_len;
  uint8_t stack[MAX_LEVEL + 1][VALUE_BYTES];
  uint8_t tail[CHUNK_BYTES];
} blake3_stream;

_Static_assert(sizeof(blake3_stream) <= MAX_STREAM_BYTES, "MAX_STREAM_BYTES is too small");
_Static_assert(sizeof(blake3_stream) <= MAX_STATE_BYTES, "MAX_STATE_BYTES is too small");

// A node's last compression, not yet made.
typedef struct {
  uint32_t chain[8];
  uint8_t block[BLOCK_BYTES];
  uint64_t counter;
  uint32_t block_len, flags;
} node;

static size_t stack_len(const blake3_stream *stream) {
  return __builtin_popcountll(stream->num_chunks);
}

static void store_value(uint8_t *out, const uint32_t words[8]) {
  for (int i = 0; i < 8; i++) store_le32(out + 4 * i, words[i]);
}

static void node_value(const node *last, uint8_t out[VALUE_BYTES]) {
  uint32_t words[16];
  blake3_compress(last->chain, last->block, last->counter, last->block_len, last->flags, words);
  store_value(out, words);
}

static node parent_node(const blake3_stream *stream, const uint8_t *left, const uint8_t *right) {
  node parent = {.block_len = BLOCK_BYTES, .flags = PARENT | stream->mode};
  memcpy(parent.chain, stream->key, sizeof parent.chain);
  memcpy(parent.block, left, VALUE_BYTES);
  memcpy(parent.block + VALUE_BYTES, right, VALUE_BYTES);
  return parent;
}

static node tail_node(const blake3_stream *stream) {
  if (stream->tail_level > 0) return parent_node(stream, stream->tail, stream->tail + VALUE_BYTES);
  node chunk = {.counter = stream->first_chunk + stream->num_chunks,
                .flags = CHUNK_START | stream->mode};
  memcpy(chunk.chain, stream->key, sizeof chunk.chain);
  size_t offset = 0;
  for (; stream->tail_len - offset > BLOCK_BYTES;
       offset += BLOCK_BYTES, chunk.flags = stream->mode) {
    uint32_t words[16];
    blake3_compress(chunk.chain, stream->tail + offset, chunk.counter, BLOCK_BYTES, chunk.flags,
                    words);
    memcpy(chunk.chain, words, sizeof chunk.chain);
  }
  chunk.block_len = stream->tail_len - offset;
  chunk.flags |= CHUNK_END;
  memcpy(chunk.block, stream->tail + offset, chunk.block_len);
  return chunk;
}

// Writes the values of `count` chunks or parents that lie end to end. `out` may be `input`.
static void hash_layer(const blake3_stream *stream, const uint8_t *input, size_t count,
                       bool is_chunks, uint64_t first_chunk, uint8_t *out) {
  size_t node_bytes = is_chunks ? CHUNK_BYTES : BLOCK_BYTES;
  for (size_t done = 0, num_lanes; done < count; done += num_lanes) {
    const kernel *chosen = pick_kernel(FAMILY_BLAKE3, min_size(count - done, MAX_LANES));
    num_lanes = min_size(count - done, chosen->lanes);
    _Alignas(CHAIN_UNIT_BYTES) uint32_t words[MAX_LANES][CHAIN_UNIT_BYTES / 4];
    void *chains[MAX_LANES];
    const uint8_t *data[MAX_LANES];
    for (size_t lane = 0; lane < num_lanes; lane++) {
      uint64_t counter = is_chunks ? first_chunk + done + lane : 0;
      memcpy(words[lane], stream->key, sizeof stream->key);
      words[lane][BLAKE3_MODE_FLAGS] = stream->mode;
      words[lane][BLAKE3_COUNTER_LOW] = counter;
      words[lane][BLAKE3_COUNTER_HIGH] = counter >> 32;
      words[lane][BLAKE3_FIRST_FLAGS] = is_chunks ? CHUNK_START : PARENT;
      words[lane][BLAKE3_LAST_FLAGS] = is_chunks ? CHUNK_END : PARENT;
      chains[lane] = words[lane];
      data[lane] = input + (done + lane) * node_bytes;
    }
    run_kernel(chosen, chains, data, num_lanes, node_bytes / BLOCK_BYTES, BLOCK_BYTES);
    for (size_t lane = 0; lane < num_lanes; lane++)
      store_value(out + (done + lane) * VALUE_BYTES, words[lane]);
  }
}

static void hash_into_tail(blake3_stream *stream, const uint8_t *data, unsigned level) {
  uint8_t values[VALUE_BYTES << LAYERED_LEVEL];
  size_t count = (size_t)1 << level;
  hash_layer(stream, data, count, true, stream->first_chunk + stream->num_chunks, values);
  for (; count > 2; count /= 2) hash_layer(stream, values, count / 2, false, 0, values);
  memcpy(stream->tail, values, BLOCK_BYTES);
  stream->tail_level = level;
  stream->tail_len = BLOCK_BYTES;
}

// The tail must be whole, and more input must follow.
static void push_tail(blake3_stream *stream) {
  node last = tail_node(stream);
  size_t depth = stack_len(stream);
  stream->num_chunks += UINT64_C(1) << stream->tail_level;
  for (; depth >= stack_len(stream); depth--) {
    node_value(&last, stream->stack[depth]);
    last = parent_node(stream, stream->stack[depth - 1], stream->stack[depth]);
  }
  node_value(&last, stream->stack[depth]);
  stream->tail_level = 0;
  stream->tail_len = 0;
}

static bool is_tail_whole(const blake3_stream *stream) {
  return stream->tail_level > 0 || stream->tail_len == CHUNK_BYTES;
}

// The largest subtree that the loan fills, and that may start here.
static unsigned next_level(const blake3_stream *stream) {
  unsigned level = 0;
  while (level < LAYERED_LEVEL && (stream->num_chunks >> level & 1) == 0 &&
         stream->base.lent_len >= (size_t)CHUNK_BYTES * 2 << level) {
    level++;
  }
  return level;
}

static void init(hash_stream *base) {
  blake3_stream *stream = (blake3_stream *)base;
  memcpy(stream->key, SHA256_IV, sizeof stream->key);
  stream->mode = 0;
  stream->first_chunk = stream->num_chunks = 0;
  stream->tail_level = 0;
  stream->tail_len = 0;
}

static void advance(hash_stream *const streams[], size_t num_streams) {
  hash_stream *base = streams[0];
  blake3_stream *stream = (blake3_stream *)base;
  while (base->lent_len > 0) {
    if (is_tail_whole(stream)) push_tail(stream);
    unsigned level = stream->tail_len == 0 ? next_level(stream) : 0;
    if (level > 0) {
      hash_into_tail(stream, take_lent(base, (size_t)CHUNK_BYTES << level), level);
    } else {
      size_t len = min_size(CHUNK_BYTES - stream->tail_len, base->lent_len);
      memcpy(stream->tail + stream->tail_len, take_lent(base, len), len);
      stream->tail_len += len;
    }
  }
  base->is_hungry = true;
}

static void digest(const hash_stream *base, uint8_t *out, size_t len) {
  const blake3_stream *stream = (const blake3_stream *)base;
  node root = tail_node(stream);
  for (size_t depth = stack_len(stream); depth-- > 0;) {
    uint8_t right[VALUE_BYTES];
    node_value(&root, right);
    root = parent_node(stream, stream->stack[depth], right);
  }
  for (size_t offset = 0; offset < len; offset += BLOCK_BYTES) {
    uint32_t words[16];
    uint8_t block[BLOCK_BYTES];
    blake3_compress(root.chain, root.block, offset / BLOCK_BYTES, root.block_len, root.flags | ROOT,
                    words);
    store_value(block, words);
    store_value(block + VALUE_BYTES, words + 8);
    memcpy(out + offset, block, min_size(len - offset, BLOCK_BYTES));
  }
}

static size_t head_len(const blake3_stream *stream) { return 1 + (stream->mode ? VALUE_BYTES : 0); }

// The tail's level and the mode in one byte, any key, the stack from the oldest value, and the
// tail.
static size_t export_state(const hash_stream *base, uint8_t *out) {
  const blake3_stream *stream = (const blake3_stream *)base;
  size_t stack_bytes = stack_len(stream) * VALUE_BYTES;
  out[0] = stream->tail_level | stream->mode;
  if (stream->mode) store_value(out + 1, stream->key);
  memcpy(out + head_len(stream), stream->stack, stack_bytes);
  memcpy(out + head_len(stream) + stack_bytes, stream->tail, stream->tail_len);
  return head_len(stream) + stack_bytes + stream->tail_len;
}

static bool import_state(hash_stream *base, const uint8_t *state, size_t state_len) {
  blake3_stream *stream = (blake3_stream *)base;
  if (state_len == 0) return false;
  stream->mode = state[0] & MODE_FLAGS;
  unsigned level = state[0] & ~MODE_FLAGS;
  if (level > LAYERED_LEVEL) return false;
  uint64_t whole_bytes = (uint64_t)CHUNK_BYTES << level;
  uint64_t tail_bytes = base->num_bytes == 0 ? 0 : (base->num_bytes - 1) % whole_bytes + 1;
  if (level > 0 && tail_bytes != whole_bytes) return false;
  stream->tail_level = level;
  stream->tail_len = level > 0 ? BLOCK_BYTES : tail_bytes;
  stream->num_chunks = (base->num_bytes - tail_bytes) / CHUNK_BYTES;
  size_t stack_bytes = stack_len(stream) * VALUE_BYTES;
  if (state_len != head_len(stream) + stack_bytes + stream->tail_len) return false;
  for (int i = 0; stream->mode && i < 8; i++) stream->key[i] = load_le32(state + 1 + 4 * i);
  memcpy(stream->stack, state + head_len(stream), stack_bytes);
  memcpy(stream->tail, state + head_len(stream) + stack_bytes, stream->tail_len);
  return true;
}

const construction BLAKE3_CONSTRUCTION = {
    .stream_bytes = sizeof(blake3_stream),
    .init = init,
    .advance = advance,
    .digest = digest,
    .export_state = export_state,
    .import_state = import_state,
};

bool algorithm_has_parts(const hash_algorithm *algorithm) {
  return algorithm->construction == &BLAKE3_CONSTRUCTION;
}

void stream_start_part(hash_stream *part, uint64_t offset) {
  ((blake3_stream *)part)->first_chunk = offset / CHUNK_BYTES;
}

bool stream_append_part(hash_stream *whole_base, const hash_stream *part_base) {
  if (!algorithm_has_parts(whole_base->algorithm) || part_base->algorithm != whole_base->algorithm)
    return false;
  blake3_stream *whole = (blake3_stream *)whole_base;
  const blake3_stream *part = (const blake3_stream *)part_base;
  uint64_t offset = whole_base->num_bytes, len = part_base->num_bytes;
  if (len == 0) return true;
  if (offset % CHUNK_BYTES != 0 || (offset > 0 && len > (offset & -offset)) ||
      offset + len > MAX_MESSAGE_BYTES) {
    return false;
  }
  // The part's subtrees are all smaller than those before it, so the stacks simply join.
  if (offset > 0) push_tail(whole);
  memcpy(whole->stack[stack_len(whole)], part->stack, stack_len(part) * VALUE_BYTES);
  memcpy(whole->tail, part->tail, part->tail_len);
  whole->num_chunks += part->num_chunks;
  whole->tail_level = part->tail_level;
  whole->tail_len = part->tail_len;
  whole_base->num_bytes += len;
  return true;
}
