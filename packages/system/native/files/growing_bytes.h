#ifndef DIGESTD_FILES_GROWING_BYTES_H
#define DIGESTD_FILES_GROWING_BYTES_H

#include <stdint.h>
#include <stdlib.h>

typedef struct {
  uint8_t *data;
  size_t len, capacity;
} growing_bytes;

// Makes room for `extra` more bytes, and returns where they go, or NULL.
static inline uint8_t *reserve_bytes(growing_bytes *bytes, size_t extra) {
  if (bytes->capacity - bytes->len < extra) {
    size_t capacity = 2 * bytes->capacity + extra + 1024;
    uint8_t *data = realloc(bytes->data, capacity);
    if (!data) return NULL;
    bytes->data = data;
    bytes->capacity = capacity;
  }
  return bytes->data + bytes->len;
}

#endif
