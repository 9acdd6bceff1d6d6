// For LD_PRELOAD: `fsync`, and a write to standard output, never return, as on a dead mount.
// With HUNG_KILLABLE set, the thread sleeps as NFS makes it: only a fatal signal wakes it.
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

__attribute__((noinline)) static void hang(void) {
  // The parent of a `vfork` sleeps in just that way.
  if (getenv("HUNG_KILLABLE") && vfork() == 0) prctl(PR_SET_PDEATHSIG, SIGKILL);
  syscall(SYS_write, 2, "hung\n", 5);
  for (;;) pause();
}

int fsync(int fd) {
  hang();
  return fd;
}

ssize_t write(int fd, const void *data, size_t len) {
  if (fd == 1) hang();
  return syscall(SYS_write, fd, data, len);
}
