// Preloaded, it spoils one call on the files under a folder. For glibc on Linux.
//   FAULT_FOLDER  only calls on paths that start with this count
//   FAULT_NUMBER  which call, from 1
//   FAULT_KIND    "error": it fails with EIO. "full": it and every later write fail with ENOSPC.
//                 "kill": the process dies just before it. These two count only calls that write.
// It says "fault: CALL" on stderr when it strikes.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

typedef enum { READS, WRITES, FREES } effect;

static const char *folder, *kind;
static long chosen;
static atomic_long counted;

__attribute__((constructor)) static void read_plan(void) {
  chosen = atol(getenv("FAULT_NUMBER"));
  kind = getenv("FAULT_KIND");
  folder = getenv("FAULT_FOLDER");
}

static bool is_watched(int fd, const char *path) {
  if (!folder) return false;
  char link[32], target[PATH_MAX] = "";
  if (!path || path[0] != '/') {
    snprintf(link, sizeof link, fd == AT_FDCWD ? "/proc/self/cwd" : "/proc/self/fd/%d", fd);
    syscall(SYS_readlinkat, AT_FDCWD, link, target, sizeof target - 1);
    path = target;
  }
  return strncmp(path, folder, strlen(folder)) == 0;
}

static bool strikes(const char *call, effect effect, int fd, const char *path) {
  if (!is_watched(fd, path)) return false;
  bool is_error = strcmp(kind, "error") == 0, is_full = strcmp(kind, "full") == 0;
  if ((effect == READS && !is_error) || (effect == FREES && is_full)) return false;
  long number = ++counted;
  if (number < chosen || (number > chosen && !is_full)) return false;
  dprintf(STDERR_FILENO, "fault: %s\n", call);
  if (!is_error && !is_full) kill(getpid(), SIGKILL);
  errno = is_full ? ENOSPC : EIO;
  return true;
}

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))
#define WRAP(type, name, effect, fd, path, parameters, ...) \
  type name parameters { return strikes(#name, effect, fd, path) ? -1 : REAL(name)(__VA_ARGS__); }
#define WRAP_POINTER(type, name, fd, path, parameters, ...) \
  type name parameters { return strikes(#name, READS, fd, path) ? NULL : REAL(name)(__VA_ARGS__); }
#define WRAP_OPEN(name, fd, parameters, ...)                                   \
  int name parameters {                                                        \
    va_list rest;                                                              \
    va_start(rest, flags);                                                     \
    int mode = flags & O_CREAT ? va_arg(rest, int) : 0;                        \
    va_end(rest);                                                              \
    if (strikes(#name, flags & O_CREAT ? WRITES : READS, fd, path)) return -1; \
    return REAL(name)(__VA_ARGS__, mode);                                      \
  }

// clang-format off
WRAP_OPEN(open, AT_FDCWD, (const char *path, int flags, ...), path, flags)
WRAP_OPEN(open64, AT_FDCWD, (const char *path, int flags, ...), path, flags)
WRAP_OPEN(openat, fd, (int fd, const char *path, int flags, ...), fd, path, flags)
WRAP_OPEN(openat64, fd, (int fd, const char *path, int flags, ...), fd, path, flags)
WRAP_POINTER(DIR *, opendir, AT_FDCWD, path, (const char *path), path)
WRAP_POINTER(struct dirent *, readdir, dirfd(dir), NULL, (DIR *dir), dir)
WRAP_POINTER(struct dirent64 *, readdir64, dirfd(dir), NULL, (DIR *dir), dir)
WRAP(ssize_t, read, READS, fd, NULL, (int fd, void *to, size_t len), fd, to, len)
WRAP(ssize_t, pread, READS, fd, NULL, (int fd, void *to, size_t len, off_t at), fd, to, len, at)
WRAP(ssize_t, pread64, READS, fd, NULL, (int fd, void *to, size_t len, off64_t at), fd, to, len, at)
WRAP(int, fstatat64, READS, fd, path, (int fd, const char *path, struct stat64 *to, int flags), fd, path, to, flags)
WRAP(ssize_t, llistxattr, READS, AT_FDCWD, path, (const char *path, char *to, size_t len), path, to, len)
WRAP(ssize_t, flistxattr, READS, fd, NULL, (int fd, char *to, size_t len), fd, to, len)
WRAP(ssize_t, write, WRITES, fd, NULL, (int fd, const void *from, size_t len), fd, from, len)
WRAP(ssize_t, pwrite, WRITES, fd, NULL, (int fd, const void *from, size_t len, off_t at), fd, from, len, at)
WRAP(ssize_t, pwrite64, WRITES, fd, NULL, (int fd, const void *from, size_t len, off64_t at), fd, from, len, at)
WRAP(ssize_t, sendfile64, WRITES, fd, NULL, (int fd, int from, off64_t *at, size_t len), fd, from, at, len)
WRAP(int, fsync, WRITES, fd, NULL, (int fd), fd)
WRAP(int, fdatasync, WRITES, fd, NULL, (int fd), fd)
WRAP(int, mkdir, WRITES, AT_FDCWD, path, (const char *path, mode_t mode), path, mode)
WRAP(int, link, WRITES, AT_FDCWD, to, (const char *from, const char *to), from, to)
WRAP(int, rename, WRITES, AT_FDCWD, to, (const char *from, const char *to), from, to)
WRAP(int, unlink, FREES, AT_FDCWD, path, (const char *path), path)
// clang-format on
