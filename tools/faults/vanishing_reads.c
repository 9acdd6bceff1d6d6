// For LD_PRELOAD: a read of a file with the sticky bit fails with ENOENT, as one on a share can.
#define _GNU_SOURCE
#include <errno.h>
#include <stdbool.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool fails(int fd) {
  struct stat file;
  if (fstat(fd, &file) != 0 || !(file.st_mode & S_ISVTX)) return false;
  errno = ENOENT;
  return true;
}

ssize_t read(int fd, void *into, size_t len) {
  return fails(fd) ? -1 : syscall(SYS_read, fd, into, len);
}

ssize_t pread64(int fd, void *into, size_t len, off64_t offset) {
  return fails(fd) ? -1 : syscall(SYS_pread64, fd, into, len, offset);
}
