// Extended attributes of a file, never those of what a link points to.
#ifndef DIGESTD_FILES_XATTRS_H
#define DIGESTD_FILES_XATTRS_H

#include "growing_bytes.h"

// Appends each attribute of `path`, or with none of `fd`, in the order of the names: the name, a
// NUL, the length of the value in four bytes (little-endian), the value. Returns 0 or a negated
// errno. `out_len` is the count of bytes, or -1 if the file system has no attributes.
int append_xattrs(int fd, const char *path, growing_bytes *out, int32_t *out_len);

#endif
