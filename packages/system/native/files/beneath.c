#include "beneath.h"

#include "../os/os.h"

int enter_folder(open_folder *folder, const char *root, const char *key, const char **out_name) {
  *out_name = key;
  if (!root[0] && TAKES_PATHS_OF_ANY_LENGTH) return ANY_PATH;
  const char *slash = strrchr(key, '/');
  size_t len = slash ? (size_t)(slash + 1 - key) : 0;
  *out_name += len;
  if (folder->fd >= 0 && len == folder->len && memcmp(key, folder->key, len) == 0) {
    return folder->fd;
  }
  if (!root[0]) {
    close_folder(folder);
    *folder = (open_folder){-1, open_inner_folder(ANY_PATH, key, len), key, len};
    return folder->fd;
  }
  while (folder->root_fd < 0) {
    folder->root_fd = open_root(root);
    if (folder->root_fd < 0 && errno != EINTR) return -1;
  }
  if (len == 0) return folder->root_fd;
  if (folder->fd >= 0) close_descriptor(folder->fd);
  int fd = open_inner_folder(folder->root_fd, key, len);
  *folder = (open_folder){folder->root_fd, fd, key, len};
  return fd;
}

void close_folder(open_folder *folder) {
  if (folder->fd >= 0) close_descriptor(folder->fd);
  if (folder->root_fd >= 0) close_descriptor(folder->root_fd);
  *folder = (open_folder)NO_OPEN_FOLDER;
}
