// What block_stream.c shares with the formats that it serves.
#ifndef DIGESTD_BLOCK_STREAM_H
#define DIGESTD_BLOCK_STREAM_H

#include "construction.h"

typedef struct {
  hash_stream base;
  // The blocks that the kernel gets next, in the loan or in `buffer`.
  const uint8_t *run;
  size_t run_blocks;
  size_t num_buffered;
  _Alignas(16) uint64_t chain[MAX_CHAIN_BYTES / 8];
  // The padding of SHA-512 may spill into a second block.
  uint8_t buffer[256];
} block_stream;

_Static_assert(sizeof(block_stream) <= MAX_STREAM_BYTES, "MAX_STREAM_BYTES is too small");

struct block_format {
  // The part of the chain that a state holds.
  size_t chain_bytes;
  size_t word_bytes;
  bool is_big_endian;
  // Completes the buffer, and returns its count of blocks. NULL if there is no padding.
  size_t (*pad)(block_stream *stream);
  // The last block is compressed in its own way, so a full one waits until more input comes.
  bool holds_last_block;
  // Sets the words of the chain that a state leaves out. May be NULL.
  void (*complete_chain)(block_stream *stream);
  // In place of padding: makes the digest from the chain and the unfinished block. May be NULL.
  void (*finish)(const block_stream *stream, uint8_t *out);
};

static inline size_t block_bytes_of(const hash_stream *stream) {
  return FAMILIES[stream->algorithm->family].block_bytes;
}

#endif
