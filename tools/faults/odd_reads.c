// For LD_PRELOAD: reads of a file with the sticky bit fail with EAGAIN, as on a broken FUSE mount.
// With ODD_READS_END set, they find the file's end after one byte instead.
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pread64(int fd, void *into, size_t len, off64_t offset) {
  struct stat file;
  if (fstat(fd, &file) == 0 && S_ISREG(file.st_mode) && (file.st_mode & S_ISVTX)) {
    if (!getenv("ODD_READS_END")) return errno = EAGAIN, -1;
    len = offset == 0;
  }
  return syscall(SYS_pread64, fd, into, len, offset);
}

ssize_t read(int fd, void *into, size_t len) {
  struct stat file;
  if (fstat(fd, &file) != 0 || !S_ISREG(file.st_mode) || !(file.st_mode & S_ISVTX)) {
    return syscall(SYS_read, fd, into, len);
  }
  ssize_t count = pread64(fd, into, len, lseek(fd, 0, SEEK_CUR));
  if (count > 0) lseek(fd, count, SEEK_CUR);
  return count;
}
