#include "beneath.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef O_PATH
#define O_PATH O_RDONLY
#endif

#define FOLDER_FLAGS (O_PATH | O_DIRECTORY | O_CLOEXEC)

// One system call, from Linux 5.6 on. If it fails, the caller goes by names, and learns the cause.
static int open_at_once(int root_fd, const char *path, size_t len) {
#ifdef SYS_openat2
  static atomic_bool is_absent;
  char terminated[PATH_MAX];
  if (is_absent || len >= sizeof terminated) return -1;
  snprintf(terminated, len + 1, "%.*s", (int)len, path);
  // struct open_how, with RESOLVE_NO_SYMLINKS and RESOLVE_BENEATH.
  uint64_t how[] = {FOLDER_FLAGS, 0, 0x04 | 0x08};
  int fd = (int)syscall(SYS_openat2, root_fd, terminated, how, sizeof how);
  if (fd < 0 && (errno == ENOSYS || errno == EPERM)) is_absent = true;
  return fd;
#else
  return -1;
#endif
}

static void close_keeping_errno(int fd) {
  int cause = errno;
  close(fd);
  errno = cause;
}

// `path` ends in a slash.
static int open_by_names(int root_fd, const char *path, size_t len, int more_flags) {
  int fd = root_fd;
  for (const char *start = path, *end; start < path + len; start = end + 1) {
    char name[PATH_MAX];
    end = strchr(start, '/');
    size_t name_len = (size_t)(end - start);
    if (name_len >= sizeof name) name_len = sizeof name - 1;  // Still too long for any file system.
    memcpy(name, start, name_len);
    name[name_len] = 0;
    int parent = fd;
    do {
      fd = openat(parent,
                  name_len                       ? name
                  : start == path && !more_flags ? "/"
                                                 : ".",
                  FOLDER_FLAGS | more_flags);
    } while (fd < 0 && errno == EINTR);
    if (parent != root_fd) close_keeping_errno(parent);
    // Systems differ in what they call a link in a folder's place.
    if (fd < 0 && errno == ELOOP && more_flags) errno = ENOTDIR;
    if (fd < 0) break;
  }
  return fd;
}

static int open_below(int root_fd, const char *key, size_t len) {
  int fd = open_at_once(root_fd, key, len);
  return fd >= 0 ? fd : open_by_names(root_fd, key, len, O_NOFOLLOW);
}

static int open_following(const char *path, size_t len) {
  char terminated[PATH_MAX];
  if (len >= sizeof terminated) return open_by_names(AT_FDCWD, path, len, 0);
  snprintf(terminated, len + 1, "%.*s", (int)len, path);
  return open(len > 0 ? terminated : ".", FOLDER_FLAGS);
}

int enter_folder(open_folder *folder, const char *root, const char *key, const char **out_name) {
  const char *slash = strrchr(key, '/');
  size_t len = slash ? (size_t)(slash + 1 - key) : 0;
  *out_name = key + len;
  if (folder->fd >= 0 && len == folder->len && memcmp(key, folder->key, len) == 0) {
    return folder->fd;
  }
  if (!root[0]) {
    close_folder(folder);
    *folder = (open_folder){-1, open_following(key, len), key, len};
    return folder->fd;
  }
  while (folder->root_fd < 0) {
    folder->root_fd = open(root, FOLDER_FLAGS);
    if (folder->root_fd < 0 && errno != EINTR) return -1;
  }
  if (len == 0) return folder->root_fd;
  if (folder->fd >= 0) close(folder->fd);
  *folder = (open_folder){folder->root_fd, open_below(folder->root_fd, key, len), key, len};
  return folder->fd;
}

void close_folder(open_folder *folder) {
  if (folder->fd >= 0) close_keeping_errno(folder->fd);
  if (folder->root_fd >= 0) close_keeping_errno(folder->root_fd);
  *folder = (open_folder)NO_OPEN_FOLDER;
}
