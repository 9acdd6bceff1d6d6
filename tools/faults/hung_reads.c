// For LD_PRELOAD: a read of a file with the sticky bit never returns, as on a failing disk.
#define _GNU_SOURCE
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pread64(int fd, void *into, size_t len, off64_t offset) {
  struct stat file;
  while (fstat(fd, &file) == 0 && (file.st_mode & S_ISVTX)) pause();
  return syscall(SYS_pread64, fd, into, len, offset);
}
