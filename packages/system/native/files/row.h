// What is known of one file, as JavaScript reads it. src/files/table.ts has the layout.
#ifndef DIGESTD_FILES_ROW_H
#define DIGESTD_FILES_ROW_H

#include <stdint.h>

typedef struct {
  uint64_t dev, ino;
  double size, mtime_s, ctime_s;
  uint32_t mtime_ns, ctime_ns, mode, nlink, uid, gid;
} file_stat;

typedef struct {
  file_stat stat;
  double bytes_read;
  int32_t status;
  // -1 when they were not looked at.
  int32_t xattr_bytes;
} file_row;

_Static_assert(sizeof(file_stat) == 64 && sizeof(file_row) == 80, "JavaScript expects these sizes");

#endif
