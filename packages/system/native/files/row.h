// What is known of one file, as JavaScript reads it. src/files/table.ts has the layout.
#ifndef DIGESTD_FILES_ROW_H
#define DIGESTD_FILES_ROW_H

#include <stdint.h>
#include <sys/stat.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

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

static inline file_stat to_file_stat(const struct stat *stat) {
  return (file_stat){
      .dev = stat->st_dev,
      .ino = stat->st_ino,
      .size = (double)stat->st_size,
      .mtime_s = (double)stat->st_mtim.tv_sec,
      .ctime_s = (double)stat->st_ctim.tv_sec,
      .mtime_ns = (uint32_t)stat->st_mtim.tv_nsec,
      .ctime_ns = (uint32_t)stat->st_ctim.tv_nsec,
      .mode = stat->st_mode,
      .nlink = (uint32_t)stat->st_nlink,
      .uid = stat->st_uid,
      .gid = stat->st_gid,
  };
}

#endif
