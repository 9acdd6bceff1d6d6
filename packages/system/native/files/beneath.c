#include "beneath.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef O_PATH
#define O_PATH O_RDONLY
#endif

#define FOLDER_FLAGS (O_PATH | O_DIRECTORY | O_CLOEXEC)

static void close_keeping_errno(int fd) {
  int cause = errno;
  close(fd);
  errno = cause;
}

static int open_following(int above, char *path) {
  return openat(above, path[0] ? path : ".", FOLDER_FLAGS);
}

static int open_without_links(int above, char *path) {
#ifdef SYS_openat2
  // One system call, from Linux 5.6 on. If it fails, going by names finds the cause.
  static atomic_bool is_absent;
  if (!is_absent) {
    // struct open_how, with RESOLVE_NO_SYMLINKS and RESOLVE_BENEATH.
    uint64_t how[] = {FOLDER_FLAGS, 0, 0x04 | 0x08};
    int fd = (int)syscall(SYS_openat2, above, path, how, sizeof how);
    if (fd >= 0) return fd;
    if (errno == ENOSYS || errno == EPERM) is_absent = true;
  }
#endif
  int fd = above;
  for (const char *name; fd >= 0 && (name = strsep(&path, "/")) && path;) {
    int parent = fd;
    do {
      fd = openat(parent, name[0] ? name : ".", FOLDER_FLAGS | O_NOFOLLOW);
    } while (fd < 0 && errno == EINTR);
    if (parent != above) close_keeping_errno(parent);
  }
  // Systems differ in what they call a link in a folder's place.
  if (fd < 0 && errno == ELOOP) errno = ENOTDIR;
  return fd;
}

// `path` is empty or ends in a slash. It is taken in parts that are within PATH_MAX.
static int open_in_parts(int start, const char *path, size_t len, int (*open_part)(int, char *)) {
  const char *end = path + len;
  int fd = start;
  do {
    char part[PATH_MAX];
    size_t part_len = end - path < PATH_MAX ? (size_t)(end - path) : PATH_MAX - 1;
    while (part_len > 0 && path[part_len - 1] != '/') part_len--;
    memcpy(part, path, part_len);
    part[part_len] = 0;
    int above = fd;
    errno = ENAMETOOLONG;
    fd = part_len == 0 && len > 0 ? -1 : open_part(above, part);
    if (above != start) close_keeping_errno(above);
    // A second slash would make the next part start from the top.
    for (path += part_len; path < end && *path == '/';) path++;
  } while (fd >= 0 && path < end);
  return fd;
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
    *folder = (open_folder){-1, open_in_parts(AT_FDCWD, key, len, open_following), key, len};
    return folder->fd;
  }
  while (folder->root_fd < 0) {
    folder->root_fd = open(root, FOLDER_FLAGS);
    if (folder->root_fd < 0 && errno != EINTR) return -1;
  }
  if (len == 0) return folder->root_fd;
  if (folder->fd >= 0) close(folder->fd);
  int fd = open_in_parts(folder->root_fd, key, len, open_without_links);
  *folder = (open_folder){folder->root_fd, fd, key, len};
  return fd;
}

void close_folder(open_folder *folder) {
  if (folder->fd >= 0) close_keeping_errno(folder->fd);
  if (folder->root_fd >= 0) close_keeping_errno(folder->root_fd);
  *folder = (open_folder)NO_OPEN_FOLDER;
}
