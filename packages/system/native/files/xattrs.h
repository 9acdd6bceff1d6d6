// Extended attributes of a path, never those of what a link points to.
#ifndef DIGESTD_FILES_XATTRS_H
#define DIGESTD_FILES_XATTRS_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint8_t *data;
  size_t len, capacity;
} growing_bytes;

// Appends each attribute, in the order of the names: the name, a NUL, the length of the value in
// four bytes (little-endian), the value. Returns 0 or a negated errno.
int append_xattrs(const char *path, growing_bytes *out);

#endif
